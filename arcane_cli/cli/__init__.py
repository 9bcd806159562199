"""The `arcane` command. Commands only parse, call and print; heavy imports stay inside them.

`common` has the options that commands share, and turns errors into exit codes.
"""

from __future__ import annotations

import importlib

import click

from arcane_cli.cli.common import example
from arcane_cli.cli.process import run_as_process
from arcane_cli.version import __version__

COMMANDS = (
    "stats",
    "reweight",
    "unweight",
    "check",
    "generate",
    "madgraph",
    "powheg",
    "sherpa",
    "gridpack",
    "train",
    "plan",
    "batch",
    "merge",
    "report",
)
_FOR_PACKS = "gridpack-job"


class _Commands(click.Group):
    """Each command is the function of its name, in the module of its name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in (*COMMANDS, _FOR_PACKS):
            return None
        name = cmd_name.replace("-", "_")
        command: click.Command = getattr(importlib.import_module(f"{__name__}.{name}"), name)
        return command


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=example("arcane stats events.lhe.gz"),
)
@click.version_option(__version__, prog_name="arcane")
@click.option("-q", "--quiet", is_flag=True, help="As for each command.")
@click.option("-v", "--verbose", is_flag=True, help="As for each command.")
def main(quiet: bool, verbose: bool) -> None:
    """Remove negative Monte Carlo weights exactly, with ARCANE reweighting (arXiv:2502.08052).

    Exit codes: 0 done, 2 usage, 3 the records fail the exactness tests, 65 bad input,
    66 no such input, 74 a failure of the machine, which is worth a retry.
    """


def run() -> None:
    run_as_process(lambda: main(prog_name="arcane"))
