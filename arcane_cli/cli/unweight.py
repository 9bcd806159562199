from __future__ import annotations

from typing import Any

import click

from arcane_cli import api
from arcane_cli.cli import common
from arcane_cli.jobs.savings_text import describe_result


@click.command(epilog=common.example("arcane unweight events.lhe.gz out.lhe --efficiency 0.8"))
@common.reporting
@common.reading_options
@common.rewrite_options
def unweight(**arguments: Any) -> None:
    """Even out the sizes of the weights by rejection.

    Works on any LHE, HepMC or ROOT file. Signs stay as they are, and so do history records. IN and
    OUT may be - for a pipe; OUT's name sets its format and compression.
    """
    common.say(describe_result(api.unweight(**arguments), common.is_verbose()))
