"""The POWHEG BOX, V2 and RES, and the experiments' scripts that rewrite its files.

Under IDWTUP −4 its mean weight is σ, with the branching ratio and without the Born suppression
(`gen_radiation.f`). Its own XSECUP is the same, or −1 under suppression (`pwhg_init.f`).
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from arcane_cli.method.events import Role
from arcane_cli.normalisation.evidence import Evidence
from arcane_cli.producers.base import MU_F, MU_R, Description, Producer, RunHeader
from arcane_cli.producers.cards import canonical, lines_of

_PROCESS = r"idvecbos|\w*decaymode\w*|ttype|semileptonic"
_CUT = r"(min|max)_\w+_mass|mass_(low|high)|mllm(in|ax)|bornktmin"
# Seeds and counts, the integrator, the bounds, later reweighting, files, and its own tests.
_OF_THE_RUN = re.compile(
    r"numevts|iseed|rand[12]|manyseeds|maxseeds|parallelstage|xgriditeration|use-old-\w+"
    r"|(ncall|itmx)[12]\w*|ncallfrominput|fold(csi|y|phi)\w*|fixedgrid|regridfix|stage2init|smartsig"
    r"|nubound|icsimax|iymax|xupbound|iupper[if]sr|evenmaxrat|fastbtlbound|(store)?mintupb\w*"
    r"|mint_\w+|storedubnooutliers|ubsigmadetails|check_bad_st[12]|bornsuppfact|ptsupp"
    r"|(rwl|lhrwgt)_\w+|storeinfo_rwgt|compute_rwgt|fullrwgt(mode)?|pdfreweight|lhapdf6maxsets"
    r"|clobberlhe|compress_\w+|max_io_bufsize|writeequivfile|whichpwhgevent"
    r"|testplots|(soft|coll)test|skipextratests|chklimseed|flg_debug"
)
# Plans of earlier releases hold only these, and the masses among the process's settings.
_IN_OLD_PLANS = re.compile(r"hdamp|hfact|lhans[12]|(fac|ren)scfact|minn?lo|bornonly")
_SETTING = re.compile(r"""([^\s<]\S*) ('[^']*'|"[^"]*"|\S+)""")
# The line that CMS's `runcmsgrid_powheg.sh` adds, before it takes XSECUP from `pwg-stat.dat`.
_CMS_PROCESS = re.compile(r"(?m)^Process: *(\S+)\s*^Input file powheg.input")
_NOT_IN_STAT_FILE = {
    "lacks the branching ratio": r"t(op)?decaymode\w*",
    "has the Born suppression in it": r"bornsuppfact|ptsupp",
}
_NO_LOOP = "lacks the virtual correction, under for_reweighting 1"
_VARIED = {"renscfact": MU_R, "facscfact": MU_F, "lhapdf": "PDF"}


class Powheg(Producer):
    name = "POWHEG"
    signs = ("POWHEG",)
    recording = (
        "To add the records, with DIR the folder of its run and its grids, use\n"
        "  arcane powheg IN OUT --run DIR"
    )
    roles = {Role.ABSOLUTE: "#new weight", Role.COPY: "sudakovwgt"}
    slicing = {"powheg.input": rf"{_PROCESS}|{_CUT}|channel|m(4l|ll\w*)m(in|ax)"}
    # `#rwgt type index f seed n1 n2`. It stops at a negative seed, and showers read only the type.
    seed_line = b"#rwgt", 4

    def card(self, header: str) -> Mapping[str, list[str] | dict[str, str]]:
        if not (given := _settings(header)):
            return {}

        def listed(keys: str) -> list[str]:
            return [f"{key} {value}" for key, value in given.items() if re.fullmatch(keys, key)]

        program = _CMS_PROCESS.search(header)
        return {
            **({"program": [program[1]]} if program else {}),
            "process settings": listed(f"{_PROCESS}|[hq]mass"),
            "cuts": listed(_CUT),
            "POWHEG": {key: value for key, value in given.items() if _IN_OLD_PLANS.match(key)},
            "powheg.input": {
                k: value for k, value in given.items() if not _OF_THE_RUN.fullmatch(k)
            },
        }

    def explain(self, evidence: Evidence, header: RunHeader) -> Evidence:
        given, why, stale = _settings(header.text), None, False
        if _updated_by_atlas(header) and given.get("for_reweighting") == "1":
            why, stale = (
                f"it {_NO_LOOP}, which ATLAS's PowhegControl adds to the weights only",
                True,
            )
        elif _CMS_PROCESS.search(header.text):
            why = "CMS's runcmsgrid_powheg.sh copied it from pwg-stat.dat"
            switched_on = [key for key, value in given.items() if re.match(r"[1-9]|0\.", value)]
            for fault, keys in _NOT_IN_STAT_FILE.items():
                if not stale and any(re.fullmatch(keys, key) for key in switched_on):
                    why, stale = f"{why}, which {fault}", True
        # Where arcane has declared a norm, it has also written XSECUP anew.
        return replace(evidence, suspect=why, stale=stale and not evidence.declared)

    def describe_weight(self, tag: str, text: str) -> Description | None:
        """The text lists the settings that take the place of the card's."""
        given = dict(re.findall(r"\b(\w+) *= *([^\s,]+)", text.lower()))
        if not given.keys() & _VARIED.keys():
            return None
        return Description.of({_VARIED.get(key, key): value for key, value in given.items()})

    def incomplete_weight(self, header: RunHeader) -> str | None:
        later = _settings(header.text).get("for_reweighting") == "1"
        return f"XWGTUP {_NO_LOOP}" if later and not _updated_by_atlas(header) else None


def _updated_by_atlas(header: RunHeader) -> bool:
    """`lhe_nominal_weight_updater` makes the weight 0 XWGTUP, and saves the old one as 9001."""
    ids = header.weight_ids
    return "9001" in ids and ids[0] == "0" and not _CMS_PROCESS.search(header.text)


def _settings(header: str) -> dict[str, str]:
    card = header.partition("powheg.input contained:")[2].partition("End of powheg.input")[0]
    card = re.sub(r"(?s)<initrwgt>.*?</initrwgt>", "", card).lower()
    lines = filter(None, map(_SETTING.match, lines_of(card, "#!")))
    return {line[1]: canonical(line[2]) for line in lines}
