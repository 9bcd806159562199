"""All that we assume of MadGraph's code, and how a user's copy differs from the validated one.

`validated.json` holds the `fingerprint` of that one.
"""

from __future__ import annotations

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from arcane_cli.errors import accessing
from arcane_cli.generators.madgraph.source_code import Routine, fortran_routines, python_routines

VALIDATED_VERSION = "3.5.7"
VALIDATED = Path(__file__).with_name("validated.json")

# The interface. If any of it differs, the plug-in would pass or read the wrong numbers.
_WRAPPED = "ntuple get_mc_integer binothlha add_write_info include_shape_in_shower_scale gen"
_CALLED = (
    "sigintf setup_proc_map update_fks_dir generate_momenta set_cms_stuff fill_icolor_h "
    "get_orderstags_glob_infos rwgt_mur_dep_fac set_cluster_conf"
)
# The plug-in declares these, or their beginning, in state.f90.
_COMMON_BLOCKS = (
    "to_abrv c_nfksprocess fks_channels integration_integer cproc_combination pborn counterevnts "
    "parton_cms_stuff c_granny_res ccalculatedborn to_amps to_amp_split_finite cemsca "
    "c_mccntcalled cshowerscale cshowerscale2 c_addwrite colour_connections_to_write "
    "c_need_matching_to_write c_orderstags_glob"
)
# What driver.py calls or replaces, by module and where an installation keeps that
_PYTHON = {
    "interface/amcatnlo_run_interface": "check_compiler aMCatNLOCmd.run aMCatNLOCmd.do_launch "
    "aMCatNLOCmd.do_treatcards",
    "interface/common_run_interface": "CommonRunCmd.copy_lhapdf_set AskforEditCard.do_set "
    "AskforEditCard.copy_file AskforEditCard.write_card AskforEditCard.postcmd",
    "various/cluster": "MultiCore.remove",
    "various/misc": "gzip",
}

# The routines that decide how probable an event is, or what is written of it. Those that only
# give the integrand its value are left out, since the plug-in evaluates that with MadGraph's code.
_ALL = ".*"
_DECISIVE = {
    "driver_mintMC.f": _ALL,
    "mint_module.f90": _ALL,
    "MC_integer.f": _ALL,
    "../Source/ranmar.f": _ALL,
    "weight_lines.f": _ALL,
    "add_write_info.f": _ALL,
    "write_event.f": _ALL,
    "BinothLHA.f": "binothlha",
    "collect_events.f": _ALL,
    "reweight_xsec_events.f": _ALL,
    "orderstags_glob.f": _ALL,
    "cluster.f": "set_cluster_conf",
    "genps_fks.f": "generate_momenta|generate_momenta_conf_wrapper",
    "fks_singular.f": r".*shower_scale.*|set_fxfx_scale|set_colour_connections|add_wgt|"
    r"include_pdf_and_alphas|sum_identical_contributions|fill_mint_function_nlops|"
    r"pick_unweight_contr|compute_nbody_noborn|bornsoftvirtual",
    "montecarlocounter.f": r"assign_.*|emsca.*|complete_xmcsubt|compute_xmcsubt_complete",
    "interface/amcatnlo_run_interface": r"aMCatNLOCmd\.(update_jobs_to_run|write_input_file|"
    r"reweight_and_collect_events|write_nevts_files|check_the_need_to_split)",
}
# Further files with a part of the interface
_OTHER_FORTRAN = ("chooser_functions.f", "iproc_map.f", "reweight_xsec.f")

Fingerprint = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Code:
    """MadGraph's source, in an installation or in a process folder."""

    place: Path
    fortran: Path
    is_installation: bool

    @classmethod
    def of_installation(cls, folder: Path) -> Code:
        return cls(folder, folder / "Template/NLO/SubProcesses", True)

    @classmethod
    def of_process(cls, folder: Path) -> Code:
        return cls(folder, folder / "SubProcesses", False)

    def routines(self, name: str) -> dict[str, Routine]:
        """None if the file is missing, or is not one that we can read."""
        path = self.fortran / name
        if name in _PYTHON:
            inside = (
                f"madgraph/{name}" if self.is_installation else f"bin/internal/{Path(name).name}"
            )
            path = self.place / f"{inside}.py"
        if not path.is_file():
            return {}
        with accessing(f"read {path}"):
            text = path.read_text("latin-1")
        if name not in _PYTHON:
            return fortran_routines(text, is_fixed_form=path.suffix == ".f")
        try:
            return python_routines(text)
        except SyntaxError:
            return {}

    def has_fxfx_bug(self) -> bool:
        """Whether the prefactors are computed after FxFx's factors, and so erase them."""
        routine = self.routines("driver_mintMC.f").get("sigintf")
        text = "\n".join(routine.text if routine else [])
        return bool(re.search(r"(?s)set_fxfx_scale\(3.*callcompute_prefactors_n1body", text))

    def fingerprint(self) -> Fingerprint:
        names = dict.fromkeys([*_DECISIVE, *_OTHER_FORTRAN, *_PYTHON])
        files = {name: self.routines(name) for name in names}
        fortran = [pair for name in files if name not in _PYTHON for pair in files[name].items()]
        wanted = f"{_WRAPPED} {_CALLED}".split()
        arguments = {name: routine.arguments for name, routine in fortran if name in wanted}
        for module, used in _PYTHON.items():
            arguments |= {n: r.arguments for n, r in files[module].items() if n in used.split()}
        layouts: dict[str, Counter[tuple[str, ...]]] = {}
        for _, routine in fortran:
            for block, members in routine.common_blocks():
                if block in _COMMON_BLOCKS.split():
                    layouts.setdefault(block, Counter())[tuple(members)] += 1
        return {
            "arguments": arguments,
            "common blocks": {
                block: list(found.most_common(1)[0][0]) for block, found in layouts.items()
            },
            "insides": {
                f"{name} in {Path(file).name}": routine.digest
                for file, pattern in _DECISIVE.items()
                for name, routine in files[file].items()
                if re.fullmatch(pattern, name) and routine.text
            },
        }


@dataclass(frozen=True)
class Differences:
    interface: list[str]  # each in words
    insides: list[str]  # the routines
    digest: str  # of all that was compared

    @classmethod
    def of(cls, code: Code) -> Differences:
        found, known = code.fingerprint(), json.loads(VALIDATED.read_text())
        ours, theirs = known["insides"], found["insides"]
        return cls(
            list(_interface_changes(known, found)),
            [name for name in ours | theirs if ours.get(name) != theirs.get(name)],
            hashlib.sha256(json.dumps(found, sort_keys=True).encode()).hexdigest(),
        )


def _interface_changes(known: Fingerprint, found: Fingerprint) -> Iterator[str]:
    def changes(kind: str, label: str, may_grow: bool) -> Iterator[str]:
        theirs: Mapping[str, list[str]] = found[kind]
        for name, expected in known[kind].items():
            # A Python function may gain optional arguments.
            grows = may_grow or name not in f"{_WRAPPED} {_CALLED}".split()
            if name not in theirs:
                yield f"the {label} {name} is missing"
            elif theirs[name][: len(expected) if grows else None] != expected:
                yield (
                    f"the {label} {name} has ({', '.join(theirs[name])}), "
                    f"where we need ({', '.join(expected)})"
                )

    yield from changes("arguments", "routine", may_grow=False)
    yield from changes("common blocks", "common block", may_grow=True)
    files = ({name.rpartition(" ")[2] for name in each["insides"]} for each in (known, found))
    yield from (f"the file {name} is missing" for name in sorted(next(files) - next(files)))
