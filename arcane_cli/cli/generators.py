"""What the commands that run another generator share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import click

from arcane_cli.cli import common
from arcane_cli.errors import UsageError

if TYPE_CHECKING:
    from arcane_cli.generators.interface import Generation

_Command = TypeVar("_Command", bound=Callable[..., None])

target_argument = click.argument("target", type=common.PATH, metavar="[OUT]", required=False)
events_option = click.option(
    "-n", "--events", type=click.IntRange(1, 2**31 - 1), metavar="EVENTS", help="How many."
)
prepare_option = click.option(
    "--prepare", "only_prepare", is_flag=True, help="Fill the work folder, and stop."
)


def seed_option(default: str) -> Callable[[_Command], _Command]:
    text = f"Give each file of one sample its own. [default: {default}]"
    return click.option("--seed", type=int, metavar="N", help=text)


def work_option(default: str) -> Callable[[_Command], _Command]:
    return click.option(
        "--work",
        type=common.PATH,
        default=default,
        show_default=True,
        metavar="DIR",
        help="Keeps the plug-in, the integration and the logs. Jobs may share it.",
    )


def check_request(card: str, target: str | None, events: int | None, only_prepare: bool) -> None:
    from arcane_cli.formats.outputs import check_target

    if (target is None, events is None) != (only_prepare, only_prepare):
        raise UsageError("give OUT and -n EVENTS to generate, or --prepare without them.")
    if target is not None:
        check_target(target, [card])


def check_seed(generator: str, seed: int | None, seeds: int) -> None:
    if seed is not None and not 0 <= seed < seeds:
        raise UsageError(f"{generator}'s --seed goes from 0 to {seeds - 1:,}.")


def run(generation: Generation, target: str) -> None:
    from arcane_cli.generators.interface import generate

    written = generate(generation, target)
    lines = [
        f"Wrote {written.events:,} event{'s' * (written.events != 1)} to "
        f"{'standard output' if target == '-' else target}, with records to",
        *(f"  {cure}" for cure in written.cures),
    ]
    if written.log:
        lines.append(f"{written.generator}'s log is {written.log.path}.")
    common.say("\n".join(lines))
