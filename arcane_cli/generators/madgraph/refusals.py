"""The processes and settings for which the records would not be exact, or are not tested."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from arcane_cli.errors import InputError, quote

LATER_STEPS = (
    "Make the events without it, run `arcane reweight`, and give its output to {}. "
    "That keeps the weights right."
)
_TRUE = ("true", ".true.", "t", "1", "on")


@dataclass(frozen=True)
class Rule:
    setting: str
    default: str
    allows: Callable[[str], bool]
    reason: str
    remedy: str


def _number(value: str) -> float:
    try:
        return float(value.replace("d", "e"))
    except ValueError:
        return float("nan")


def _beam_rule(setting: str) -> Rule:
    return Rule(
        setting,
        "1",
        lambda value: _number(value) == 1,
        "the records are validated for two proton beams only",
        "Run this process in MadGraph itself.",
    )


RULES = (
    Rule(
        "parton_shower",
        "HERWIG6",
        lambda value: value in ("pythia8", "herwigpp"),
        "the records are validated for PYTHIA8 and HERWIGPP only",
        "Name the shower that you will use, as in: set parton_shower PYTHIA8",
    ),
    Rule(
        "folding",
        "1, 1, 1",
        lambda value: set(re.findall(r"\d+", value)) == {"1"},
        "with MadGraph's own folding, an event no longer has the one hidden point that we fold",
        "Set it to 1, 1, 1. Our fold does the same work, for less.",
    ),
    Rule(
        "mcatnlo_delta",
        "False",
        lambda value: value not in _TRUE,
        "it draws a shower scale for each dipole, and we do not know their probabilities",
        "Set it to False. That changes the prediction to ordinary MC@NLO.",
    ),
    Rule(
        "ickkw",
        "0",
        lambda value: _number(value) in (0, 3),
        "only plain MC@NLO (0) and FxFx (3) have the S and H events that we join",
        "Use one of those, or run this card in MadGraph itself.",
    ),
    Rule(
        "event_norm",
        "average",
        lambda value: value in ("average", "sum"),
        "a biased weight depends on the pathway taken, and a unit weight carries no cross section",
        "Set it to average or sum. If a folder was integrated with a bias, integrate it again.",
    ),
    # Its reweight_xsec_events.f works them out from an array of momenta that it never fills.
    Rule(
        "dynamical_scale_choice",
        "-1",
        lambda value: len(re.findall(r"\d+", value)) <= 1,
        "this version of MadGraph writes wrong weights for every choice after the first",
        "Keep the first, and make a sample of its own for each other choice.",
    ),
    _beam_rule("lpp1"),
    _beam_rule("lpp2"),
    Rule(
        "time_of_flight",
        "-1",
        lambda value: _number(value) < 0,
        "MadGraph then rounds the momenta, by which we find each event's record",
        "Set it to -1, and run MadGraph's add_time_of_flight on the output of `arcane reweight`.",
    ),
    Rule(
        "pineappl",
        "False",
        lambda value: value not in _TRUE,
        "that is for runs at fixed order",
        "Set it to False.",
    ),
)


def check_settings(name: str, settings: Mapping[str, str], complete: bool = True) -> None:
    """Unless the settings are complete, one that is missing may yet be set."""
    for rule in RULES:
        value = settings.get(rule.setting, rule.default if complete else None)
        if value is not None and not rule.allows(_plain(value)):
            raise InputError(
                f"{name}: {rule.setting} is {quote(value)}, but {rule.reason}.\n{rule.remedy}"
            )
    if asks_for_systematics(settings) and complete:
        for setting, needed in (("store_rwgt_info", _TRUE), ("pdlabel", ("lhapdf",))):
            if _plain(settings.get(setting, "")) not in needed:
                raise InputError(
                    f"{name}: `systematics` cannot run with this {setting}.\nSet it to {needed[0]}."
                )


def asks_for_systematics(settings: Mapping[str, str]) -> bool:
    return _plain(settings.get("systematics_program", "")) == "systematics"


def varies_scales(settings: Mapping[str, str]) -> bool:
    return _plain(settings.get("reweight_scale", "true")) in _TRUE


def is_merged(settings: Mapping[str, str]) -> bool:
    return _number(_plain(settings.get("ickkw", "0"))) == 3


def _plain(value: str) -> str:
    return value.strip("'\"[] ").lower()


def check_processes(name: str, processes: Sequence[str]) -> None:
    if not processes:
        raise InputError(
            f"{name}: there is no process.\nAdd a line such as: generate p p > e+ e- [QCD]"
        )
    for process in processes:
        bracket = re.search(r"\[(.*)\]", process)
        if bracket is None:
            raise InputError(
                f"{name}: {quote(process)} is at leading order, so there are no negative weights "
                "to remove.\nAdd [QCD] for NLO, or run it in MadGraph itself."
            )
        if re.sub(r"\s", "", bracket[1]).removeprefix("all=") != "QCD":
            raise InputError(
                f"{name}: {quote(process)} has {quote(bracket[0])}, but the records are validated "
                "for complete QCD corrections only. MadGraph matches no electroweak ones to a "
                "shower.\nUse [QCD], or run it in MadGraph itself."
            )


def check_parameters(name: str, param_card: str) -> None:
    if re.search(r"(?im)^[^#\n]*\bscan\d*\s*:", param_card):
        raise InputError(
            f"{name}: a scan makes several samples, and this command writes one.\n"
            "Run it once for each value."
        )
