from __future__ import annotations

from typing import Any

import click

from arcane_cli import api
from arcane_cli.cli import common
from arcane_cli.jobs.savings_text import describe_result


@click.command(epilog=common.example("arcane reweight events.lhe.gz out.lhe.gz"))
@common.reporting
@common.reading_options
@common.function_options
@common.no_unweight_option
@common.keep_history_option
@common.force_option
@common.rewrite_options
def reweight(no_unweight: bool, **arguments: Any) -> None:
    """Remove negative weights, using the history records.

    Adds W_Δ to each event, unweights, and stores W_mc and W_Δ beside the new weight. IN and OUT
    are LHE, HepMC or ROOT files, or - for a pipe; OUT's name sets its format and compression.
    """
    result = api.reweight(unweight=not no_unweight, **arguments)
    common.say(describe_result(result, common.is_verbose()))
