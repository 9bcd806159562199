"""--combine, and how the commands that take it show several processes."""

from __future__ import annotations

from collections.abc import Sequence

import click

combine_option = click.option(
    "--combine",
    type=click.Choice(("average", "add")),
    help="average: all files are shards of one process. add: different processes add, and the "
    "shards of each are averaged. [default: average, if the files look like one process]",
)


def first_and_more(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1:,} more"
