"""What a card is refused for before anything is compiled or integrated.

The plug-in refuses the same by what Sherpa has understood, which covers a run of one's own, and
values that only Sherpa can work out.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import PurePath

from arcane_cli.errors import InputError, quote
from arcane_cli.generators.sherpa.card import Card
from arcane_cli.generators.sherpa.processes import Process, processes_of
from arcane_cli.manual import manual_page
from arcane_cli.producers.sherpa_yaml import Tree, Value, words_of

# A cause, and the way out.
_Refusals = Iterator[tuple[str, str]]

_SWITCHES = ("MOVE_H", "FOLD", "AVERAGE_VETO", "TRUST_HOOKS")
_OFF = ("", "0", "false", "no", "off", "none")
_WRITE_HEPMC = "Write a .hepmc file."
_NO_ORDINARY_RUN = {
    "FOMODE": "S and H events are not matched to the shower",
    "EVENT_SEED_MODE": "Sherpa stores or reuses its random numbers",
    "EVENT_INPUT": "Sherpa makes no hard process",
    "INIT_ONLY": "Sherpa makes no events",
    "PATH": "Sherpa would not find the integration",
    "STATUS_PATH": "Sherpa would not find the integration",
}


class _Settings:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree

    def words(self, *path: str) -> list[str]:
        value: Value = self.tree
        for key in path:
            value = value.get(key, "") if isinstance(value, dict) else ""
        return [word for word in words_of(value, keys=True) if word]

    def text(self, *path: str, default: str = "") -> str:
        return " ".join(self.words(*path)) or default

    def is_on(self, *path: str, default: str = "") -> bool:
        return self.text(*path, default=default).lower() not in _OFF

    def matching(self, name: str, default: int) -> int:
        text = self.text("MC@NLO", name)
        return int(text) if text.isdecimal() and len(text) < 9 else default

    @property
    def has_one_emission(self) -> bool:
        return not self.matching("PSMODE", 0) & 2 and self.matching("MAXEM", 1) == 1


def refuse_inexact(card: Card, format_name: str) -> None:
    settings, processes = _Settings(card.settings), list(processes_of(card.settings))
    matched = [process for process in processes if process.is_matched]
    if not matched:
        raise InputError(
            f"{card.name} has no MC@NLO process, so there is nothing to record.\n"
            f"Give a process 'NLO_Mode: MC@NLO'; {manual_page('sherpa')} has a card to start from."
        )
    found = [*_of_run(settings), *_of_processes(settings, processes), *_of_cures(settings, matched)]
    if format_name == "lhe":
        found += _of_hard_process(settings, processes)
    if found:
        causes = (f"{card.name}: {cause}.\n{remedy}" for cause, remedy in dict.fromkeys(found))
        raise InputError("\n".join(causes))


def _of_run(settings: _Settings) -> _Refusals:
    if settings.text("EVENT_GENERATION_MODE") in ("Unweighted", "U"):
        yield (
            "EVENT_GENERATION_MODE is Unweighted, in which Sherpa repeats heavy events",
            "Use PartiallyUnweighted or Weighted; `arcane reweight` unweights.",
        )
    for name in ("SHOWER_GENERATOR", "NLOMC_GENERATOR"):
        if settings.text(name, default="CSS") != "CSS":
            yield "the records are made for the CSS shower only", f"Remove {name} from the card."
    for name, cause in _NO_ORDINARY_RUN.items():
        if settings.is_on(*["MC@NLO"] * (name == "FOMODE"), name):
            yield f"under {name}, {cause}", f"Remove {name} from the card."
    if settings.text("EVENT_TYPE") not in ("", "StandardPerturbative"):
        yield "under this EVENT_TYPE, Sherpa makes no hard process", "Remove it from the card."
    if settings.words("QCUT_VARIATIONS") or settings.words("CKKW_VARIATIONS"):
        yield (
            "QCUT_VARIATIONS add events that only a variation weighs, which the records do not "
            "cover",
            "Remove them, and generate a sample for each merging cut.",
        )
    if settings.is_on("YFS", "MODE"):
        yield (
            "YFS resummation adds hidden weights that are not recorded",
            "Remove YFS from the card; ME_QED and lepton PDFs are fine.",
        )
    if settings.is_on("USERHOOKS") and not settings.is_on("ARCANE", "TRUST_HOOKS"):
        yield (
            "USERHOOKS may drop or change an event for its weight or pathway, which the records "
            "cannot see",
            "Remove them. If they look at the particles alone, add 'ARCANE: {TRUST_HOOKS: true}'.",
        )
    results = PurePath(settings.text("ANALYSIS_OUTPUT"))
    if ".." in results.parts and not results.is_absolute():
        yield (
            "ANALYSIS_OUTPUT leads out of the folder in which Sherpa runs",
            "Give an absolute path, or a plain name.",
        )


def _of_processes(settings: _Settings, processes: list[Process]) -> _Refusals:
    has_amegic = "Amegic" in (settings.words("ME_GENERATORS") or ["Amegic"])
    for process in processes:
        name = quote(process.name)
        if not process.is_matched:
            if not process.is_leading_order:
                yield f"{name} has another NLO_Mode than MC@NLO", "Give it 'NLO_Mode: MC@NLO'."
            continue
        if process.option("ME_Generator", "Amegic") != "Amegic" or not has_amegic:
            yield (
                f"the records need Amegic to compute the Born of {name}",
                "Use 'ME_Generator: Amegic', and list Amegic in ME_GENERATORS. "
                "'RS_ME_Generator: Comix' is fine.",
            )
        if _Settings(process.options).is_on("NLO_Order", "EW"):
            yield f"{name} has an electroweak NLO order", "Use 'NLO_Order: {QCD: 1, EW: 0}'."


def _of_cures(settings: _Settings, matched: list[Process]) -> _Refusals:
    block = settings.tree.get("ARCANE") or {}
    for name in block if isinstance(block, dict) else words_of(block):
        if name not in _SWITCHES or not isinstance(block, dict):
            yield (
                f"the ARCANE block has {quote(name)}",
                f"Write 'ARCANE: {{FOLD: false}}'; the switches are {', '.join(_SWITCHES)}.",
            )
    move, fold, veto = (settings.is_on("ARCANE", name, default="1") for name in _SWITCHES[:3])
    k_factors = {
        process.option("KFactor", settings.text("KFACTOR", default="None")).partition("{")[0]
        for process in matched
    } - {"None", "NO"}
    is_whole = settings.matching("PP_BVI_MODE", 7) == 7 and not settings.is_on("NLO_BVI_MODE")
    fold &= is_whole and k_factors <= {"VAR"}
    move &= is_whole and settings.has_one_emission and not k_factors
    move &= not any(process.option("CKKW") or process.coloured_legs > 2 for process in matched)
    move &= not settings.is_on("MC@NLO", "RS_SCALE") and settings.matching("HPSMODE", 4) == 4
    veto &= settings.has_one_emission and settings.matching("PSMODE", 0) == 0
    if not (move or fold or veto):
        yield (
            "no cure is left for this card, since its ARCANE block, a K-factor or a BVI_MODE "
            "switches off the fold, and the other two do not apply",
            "Remove that setting, or run Sherpa without the plug-in.",
        )


def _of_hard_process(settings: _Settings, processes: list[Process]) -> _Refusals:
    if any(process.option("CKKW") for process in processes):
        yield (
            "merged events are right only after Sherpa's own shower, which LHE cannot hold",
            _WRITE_HEPMC,
        )
    elif any(process.is_leading_order for process in processes):
        yield "LHE output holds MC@NLO processes only", _WRITE_HEPMC
    if not settings.has_one_emission:
        yield (
            "with this PSMODE or MAXEM, only Sherpa's own shower matches the S events",
            _WRITE_HEPMC,
        )
    if settings.is_on("HARD_DECAYS", "Enabled"):
        yield (
            "LHE output holds the hard process only, and would lose the HARD_DECAYS",
            "Write a .hepmc file, or leave the decays to the program that showers.",
        )
