from __future__ import annotations

from typing import TYPE_CHECKING

import click

from arcane_cli.cli import common
from arcane_cli.jobs.tables import sums_rows, table
from arcane_cli.options import ReadOptions, path_list

if TYPE_CHECKING:
    from arcane_cli.jobs.training.job import Training


@click.command(epilog=common.example("arcane train events.lhe.gz -o model.onnx"))
@common.reporting
@common.reading_options
@common.files_argument
@click.option(
    "-o", "--output", required=True, type=common.PATH, metavar="M.onnx", help="The model to write."
)
@common.seed_option
def train(files: tuple[str, ...], output: str, seed: int, reading: ReadOptions) -> None:
    """Learn a redistribution, for `reweight --model`.

    For records with no f, and for negative weights that come from the latents. Train on a small
    run, and apply the model to other events from the same set-up. Needs the `train` extra.
    """
    from arcane_cli.jobs.training import job

    common.say(_describe(job.train(path_list(files), output, reading, seed)))


def _describe(training: Training) -> str:
    result = training.assessment
    columns = {"before": result.before, "after": result.after}
    if result.channel_average is not None:
        columns["channel-average"] = result.channel_average
    lines = [
        f"Read {training.events_read:,} events; trained on {training.training_events:,}, with "
        f"{training.validation_events:,} more for early stopping.",
        *(
            f"Term {term.name}: {len(term.basis)} basis functions of {', '.join(term.latent)}."
            for term in training.description.terms
            if term.latent and common.is_verbose()
        ),
        "",
        "On held-out events:",
        table(sums_rows(columns, common.is_verbose())),
    ]
    if result.channel_average is not None:
        lines += ["", "The records have f, so channel-average works on them without a model."]
    return "\n".join(lines)
