"""The final state of each row: the particles of status 1, in GeV."""

from __future__ import annotations

import numpy as np

from arcane_cli.arrays import BoolArray, FloatArray, IntArray, first_true
from arcane_cli.errors import quote
from arcane_cli.formats.hepmc.lines import EventLines, Found
from arcane_cli.formats.text.text import BLANK
from arcane_cli.method.events import Particles

_FINAL, _BEAM = 1, 4
# By version, the place of the PDG id on a P line. The momentum, mass and status follow it.
_PDG_ID = {2: 1, 3: 2}
_STATUS_AFTER_ID = 6


def final_state(lines: EventLines, only_rows: IntArray | None = None) -> Particles:
    rows, pdg_id, momentum = _of_status(lines, _FINAL, only_rows)
    return Particles(rows, pdg_id, np.ones(len(rows), bool), momentum)


def common_beams(lines: EventLines) -> tuple[float, ...]:
    """The ids and then the energies of the two beams, if every row has the same ones."""
    rows, pdg_id, momentum = _of_status(lines, _BEAM)
    if not lines.rows or not np.array_equal(rows, np.arange(2 * lines.rows) // 2):
        return ()
    order = np.lexsort((-momentum[:, 2], rows))
    table = np.column_stack([pdg_id[order].reshape(-1, 2), momentum[order, 3].reshape(-1, 2)])
    if not np.allclose(table, table[0], rtol=1e-7, atol=0):
        return ()
    return (*table[0, :2].tolist(), *(float(f"{energy:.6g}") for energy in table[0, 2:]))


def _of_status(
    lines: EventLines, status: int, only_rows: IntArray | None = None
) -> tuple[IntArray, IntArray, FloatArray]:
    found, first = lines.find("P"), _PDG_ID[lines.version]
    if only_rows is not None:
        found = _pick(found, np.isin(np.arange(lines.rows), only_rows)[found.rows])
    if lines.version == 3:
        # The status ends the line, so most lines need not be split into words.
        last = lines.text.at(lines.content_ends(found.lines) - 1)
        found = _pick(found, last == ord(str(status)))
    tokens = lines.tokens(found)
    if (i := first_true(tokens.counts <= first + _STATUS_AFTER_ID)) is not None:
        lines.refuse(found.lines[i], "the P line ends before the particle's status.")
    wanted = lines.numbers(tokens, tokens.column(first + _STATUS_AFTER_ID), "a status") == status
    rows, index = found.rows[wanted], tokens.column(first)[wanted]
    pdg_id = lines.whole_numbers(tokens, index, "a PDG id")
    momentum = lines.numbers(tokens, (index[:, None] + np.arange(1, 5)).ravel(), "a momentum")
    return rows, pdg_id, momentum.reshape(-1, 4) * _to_gev(lines)[rows, None]


def _pick(found: Found, wanted: BoolArray) -> Found:
    return Found(*(column[wanted] for column in found))


def _to_gev(lines: EventLines) -> FloatArray:
    """Each event states its own unit, or else it is GeV."""
    found, text = lines.find("U"), lines.text
    words = text.skip(found.values, BLANK)
    in_mev = text.reads(words, b"MEV")
    if (i := first_true(~in_mev & ~text.reads(words, b"GEV"))) is not None:
        unit = quote(text.data[words[i] : lines.ends[found.lines[i]]])
        lines.refuse(found.lines[i], f"the units are {unit}, and HepMC has only GEV and MEV.")
    factors = np.ones(lines.rows)
    factors[found.rows[in_mev]] = 1e-3
    return factors
