"""Sherpa, and CMSSW's interface to it. `sherpa_yaml` reads its card.

It counts its trials, and its header can state only the integral from before the events.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from arcane_cli.arrays import FloatArray
from arcane_cli.method.events import Role
from arcane_cli.method.weight_units import WeightUnit
from arcane_cli.normalisation.evidence import Divisor, Evidence
from arcane_cli.producers import sherpa_yaml
from arcane_cli.producers.base import FirstWeights, Producer, RunHeader
from arcane_cli.producers.cards import WITH_TAGS, as_text, canonical, element, from_text, lines_of

_OUR_SETTINGS = "\nSETTINGS:"
# Stands where a long line of our card is broken. The card's own text has this character escaped.
_BREAK, _LONGEST_PIECE = "!\n!", 390
_DIVISOR = "WeightNormalisation"
# What its HepMC weights are, by their places, when it does not name them.
_PLACES, _EXTENDED = ("Weight", "MEWeight", _DIVISOR, "NTrials"), ("PSWeight", "MuR2")


class Sherpa(Producer):
    name = "Sherpa"
    signs = ("<SHRunCard", "created by SHERPA")
    recording = (
        "To get records from an MC@NLO run, make the events again with\n"
        "  arcane sherpa CARD events.lhe.gz -n 20000"
    )
    roles = {
        Role.SCALED: "(EXTRA__)?PSWeight",
        Role.COPY: f"(EXTRA__)?(NTrials|MEWeight|{_DIVISOR}|MuR2|OQCD|OEW)|UserHook"
        "|Reweight_(B|RS|Type|Mu[RF]2|(VI|KP|DADS|RDA|ClusterStep)(_.*)?)",
    }
    slicing = {
        "Sherpa": r"(SELECTORS|FILTERS|USERHOOKS|PARTICLE_CONTAINERS|(HARD|HADRON)_DECAYS)\b.*"
        r"|PROCESSES: .*: (Selectors|\w*Order: \w+|\w*Decay\w*|M(in|ax)_N_\w+|NLO_Part|Cut_Core)"
    }
    group_weight = "Reweight_Type"
    squares_scale = True
    card_attribute = b"SHRunCard"

    def card(self, header: str) -> Mapping[str, list[str] | dict[str, str]]:
        header = _unbroken(header)
        return {**_process(header), "Sherpa": _settings(header)}

    def explain(self, evidence: Evidence, header: RunHeader) -> Evidence:
        merges = re.search(r"CKKW|93 *\{\d", element(_unbroken(header.text), "SHRunCard"))
        why = "it is from before the merging veto" if merges else None
        return replace(evidence, counts_trials=True, rough=why)

    def name_weights(self, values: FloatArray, last: float | None, own: bool) -> list[str] | None:
        count = values.shape[1]
        if count < len(_PLACES) or not (own or _fourth_counts_trials(values, last)):
            return None
        known = _PLACES + (_EXTENDED if count > len(_PLACES) + 1 else ())
        return [*known, *(f"IRREG__{place}" for place in range(len(known), count))]

    def divisor(self, first: FirstWeights, place: int) -> Divisor | None:
        """CMSSW divides the weights of unweighted runs by this, which gives them the size 1."""
        columns = [i for i, n in enumerate(first.names) if n.removeprefix("EXTRA__") == _DIVISOR]
        if not (columns and first.counts_trials and len(first.values)):
            return None
        value, sizes = float(first.values[0, columns[0]]), np.abs(first.values[:, place])
        if not 0 < value < np.inf or abs(value - 1) < 1e-5:
            return None
        mean = float(sizes.mean())
        near_one = 0.2 < mean < 5 and not 1 / 30 < mean / value < 30
        return Divisor(_DIVISOR, value, near_one or np.mean(np.abs(sizes - 1) < 1e-6).item() > 0.3)

    def other_unit(self, first: FirstWeights) -> tuple[set[int], WeightUnit] | None:
        """CMSSW divides the variations only if it also puts them in a new order."""
        if not ((divisor := self.divisor(first, first.principal)) and divisor.seems_applied):
            return None
        with np.errstate(all="ignore"):
            sizes = np.abs(first.values).sum(axis=0)
            size = np.log(sizes / sizes[first.principal])
            undivided = np.abs(size - np.log(divisor.value)) < np.abs(size)
        undivided &= not 0.1 < divisor.value < 10  # a variation could differ by as much
        apart = set(np.flatnonzero(undivided != undivided[first.nominal]).tolist())
        return apart, WeightUnit(
            1 / divisor.value if undivided[first.nominal] else divisor.value, None
        )


def _fourth_counts_trials(values: FloatArray, last_cross_section: float | None) -> bool:
    weight, matrix_element, _, trials = values[:, : len(_PLACES)].T
    if not len(values) or not ((trials >= 1) & (trials == np.floor(trials))).all():
        return False
    if last_cross_section is not None:
        miss = abs(weight.sum() - last_cross_section * trials.sum())
        if miss <= 1e-5 * np.abs(weight).sum() and (trials != weight).any():
            return True
    # A later part of a run, or a filtered one: no variation would be whole in every event.
    return bool(len(set(trials)) > 2 and (matrix_element != np.floor(matrix_element)).all())


def sherpa_run_card(tree: sherpa_yaml.Tree) -> str:
    """The SHRunCard of `arcane sherpa`, in plain text that any header can hold."""
    processes, selectors = (
        sherpa_yaml.words_of(tree.get(name, []), keys=True) for name in ("PROCESSES", "SELECTORS")
    )
    text = f"PROCESSES: {'; '.join(word for word in processes if '->' in word)}\n"
    text += f"SELECTORS: {' '.join(' '.join(selectors).split())}"
    text = re.sub(r"[^\w\n :;,.(){}>*/+=-]", lambda odd: f"_{ord(odd[0])}_", text, flags=re.ASCII)
    text += f"{_OUR_SETTINGS}\n{as_text(sherpa_yaml.deciding_settings(tree))}"
    # POWHEG's tools copy only 400 characters of a header's line.
    return re.sub(f".{{{_LONGEST_PIECE}}}(?=.)", rf"\g<0>{_BREAK}", text)


def _unbroken(header: str) -> str:
    return re.sub(_BREAK.replace("\n", "\r?\n"), "", header) if _OUR_SETTINGS in header else header


def _process(text: str) -> dict[str, list[str]]:
    """From the YAML of Sherpa 3, or the `(processes){ … }` of Sherpa 2."""
    written = element(text, "SHRunCard").partition(_OUR_SETTINGS)[0]
    card = "\n".join(lines_of(written, "#%", indented=True))
    processes = re.findall(r"(?:-?\d+ +)+-> *[^:;\"'\n]+", card)
    if not processes:
        return {}
    cuts = re.search(r"(?s)(?:^|\n)SELECTORS:(.*?)(?=\n\w|\Z)|\(selector\) *\{(.*?)\}\(", card)
    words = re.findall(r"[^\s\[\],;]+", cuts[1] or cuts[2] or "") if cuts else []
    found = {
        "process": [" ".join(process.split()) for process in processes],
        "cuts": [" ".join(canonical(word) for word in words if word != "-")] if words else [],
    }
    return {
        what + WITH_TAGS * bool(re.search(r"(\$|_36_)\(", " ".join(entries))): entries
        for what, entries in found.items()
    }


def _settings(text: str) -> dict[str, str]:
    cards = [element(part, "SHRunCard") for part in re.split("(?=<SHRunCard>)", text)[1:]]
    if cards and _OUR_SETTINGS in cards[0]:
        return from_text(cards[0].partition(_OUR_SETTINGS)[2])
    # The card of Sherpa 2 is no YAML, and one that has only the processes' names lacks the rest.
    if cards and not re.match(r"\s*PROCESSES: [^\n]*\nSELECTORS:[^\n]*\s*\Z", cards[0]):
        with suppress(sherpa_yaml.BadCard):
            tree = sherpa_yaml.merged(map(sherpa_yaml.read_settings, reversed(cards)))
            return sherpa_yaml.deciding_settings(sherpa_yaml.with_tags_expanded(tree))
    return {}
