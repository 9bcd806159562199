"""A named weight in the place of XWGTUP, by the user's choice or the producer's convention."""

from __future__ import annotations

import math
from dataclasses import replace

from arcane_cli.errors import UsageError, listed, quote, warn
from arcane_cli.formats.base import FileInfo
from arcane_cli.formats.lhe.header import OTHER_NOMINAL, Header
from arcane_cli.method.events import Role
from arcane_cli.normalisation.per_process import may_be_per_process
from arcane_cli.options import ReadOptions
from arcane_cli.producers.table import known_role

OWN = "XWGTUP"


def with_nominal_weight(info: FileInfo, header: Header, options: ReadOptions) -> FileInfo:
    chosen, ids = options.weight, header.weight_ids
    why = (
        None
        if OTHER_NOMINAL.strip() in header.text
        else info.producer.incomplete_weight(header.run)
    )
    if why and chosen is None:
        if not ids:
            doubt = (
                f"{why}, and no named weight has it; if that is as you want, give --weight {OWN}"
            )
            return replace(info, evidence=replace(info.evidence, doubt=doubt))
        chosen = ids[0]
        warn(
            f"{info.name}: {why}, so the first named weight, {quote(chosen)}, is taken as the "
            "nominal one. --weight chooses another."
        )
    if chosen in (None, OWN):
        return info
    assert chosen is not None
    # A header need not declare its weights, and then the events must tell.
    if (ids and chosen not in ids) or known_role(chosen) is Role.COPY:
        usable = [quote(each, 200) for each in (OWN, *ids) if known_role(each) is not Role.COPY]
        raise UsageError(
            f"{info.name} has no event weight {quote(chosen)}.\nChoose from {listed(usable, 12)}."
        )
    if may_be_per_process(info.evidence, options.norm):
        raise UsageError(
            f"{info.name}: each process has a scale of its own, which the file tells for {OWN} "
            "alone.\n`arcane merge` puts them on one scale; give --weight for its output."
        )
    return replace(info, by_variation=True, evidence=replace(info.evidence, other_weight=chosen))


def of_chosen_weight(info: FileInfo, chosen_sum: float, own_sum: float) -> FileInfo:
    """As in HepMC, its cross section is the stated one times the ratio of the sums."""
    evidence, ratio = info.evidence, chosen_sum / own_sum if own_sum else math.nan
    usable = evidence.xsecup and ratio and math.isfinite(ratio)
    evidence = replace(
        evidence,
        xsecup=(evidence.xsecup or 0.0) * ratio if usable else None,
        xerrup=evidence.xerrup * abs(ratio) if usable else 0.0,
        weights_error=evidence.weights_error * abs(ratio) if usable else 0.0,
        stated_as=f"XSECUP, scaled from {OWN} to the chosen weight,",
    )
    return replace(info, evidence=evidence)
