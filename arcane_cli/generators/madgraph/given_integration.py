"""Does the integrand of a user's folder, as it is compiled now, still give its grids' integral?

It is integrated once more on those grids, with 20,000 points or more.
"""

from __future__ import annotations

import math
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from arcane_cli.errors import InputError
from arcane_cli.generators.madgraph.steps import Steps
from arcane_cli.generators.programs import running, wait_for
from arcane_cli.method.agreement import Estimate, agree

# About as many as gave the grids their precision, within these limits
_FEWEST_POINTS, _MOST_POINTS, _FEWEST_IN_A_CHANNEL = 20_000, 400_000, 1000
# The approximation to the loop has improved since, which changes the size of what is left.
_SLACK = 0.01
_WHAT = ("the integral of its size", "the cross section")

_Integrals = tuple[Estimate, Estimate]


def verify_integration(steps: Steps) -> str:
    """Integrates each channel again on its own grid. Returns how small a change would show."""
    results = sorted(steps.folder.glob("SubProcesses/P*/GF*/res_1.dat"))
    stated = {file.parent: _read(file) for file in results}
    total = _sum(stated.values())
    size, error = total[0]
    points = min(max((size / error) ** 2 if error else 0, _FEWEST_POINTS), _MOST_POINTS)
    found = _sum(
        _evaluate(steps, channel, max(round(points * own.value / size), _FEWEST_IN_A_CHANNEL))
        for channel, (own, _) in stated.items()
        if own.value
    )
    for what, before, now in zip(_WHAT, total, found, strict=True):
        if not agree(before, now, _SLACK):
            raise InputError(
                f"{steps.name}: its grids were made for other code or cards. They have "
                f"{before.value:.5g} ± {before.error:.2g} pb for {what}, and the integrand now "
                f"gives {now.value:.5g} ± {now.error:.2g} pb.\nIntegrate the folder again with "
                "MadGraph, or undo the change."
            )
    reach = _SLACK + 5 * math.hypot(error, found[0].error) / size
    return f"The integrand fits the grids; a change of {100 * reach:.0f} % would have shown."


def _read(file: Path) -> _Integrals:
    size, size_error, net, net_error = map(float, file.read_text().split()[:4])
    return Estimate(size, size_error), Estimate(net, net_error)


def _sum(channels: Iterable[_Integrals]) -> _Integrals:
    size, net = (
        Estimate(sum(part.value for part in parts), math.hypot(*(part.error for part in parts)))
        for parts in zip(*channels, strict=True)
    )
    return size, net


def _evaluate(steps: Steps, channel: Path, points: int) -> _Integrals:
    copy = channel.with_name("again")
    shutil.copytree(channel, copy, symlinks=True)
    (copy / "res.dat").unlink(missing_ok=True)
    # The step that integrates reads the grids without the bounds that it adds.
    grids = (channel / "mint_grids").read_text().splitlines(keepends=True)
    (copy / "mint_grids").write_text("".join(x for x in grids if not re.match(r"\s*MAX", x)))
    lines = (channel / "input_app.txt").read_text().splitlines()
    lines[:2] = f"{points} 1", "0"
    request = "".join(f"{'1' if 'MINT imode' in line else line}\n" for line in lines)
    (copy / "input_app.txt").write_text(request)
    command = ["sh", "-c", "exec ../madevent_mintMC <input_app.txt"]
    with running(command, copy, steps.environment, steps.log) as process:
        status = wait_for(process, "Verifying the integration", steps.log)
    if status or not (copy / "res.dat").is_file():
        raise steps.log.failure(f"Evaluating the integrand of {steps.name}", status, "")
    found = _read(copy / "res.dat")
    shutil.rmtree(copy)
    return found
