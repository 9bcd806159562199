from __future__ import annotations

import click

from arcane_cli.cli import common
from arcane_cli.cli.combining import combine_option
from arcane_cli.options import ReadOptions, path_list


@click.command(
    epilog=common.example(
        "arcane generate more.lhe.gz -n 5000 --seed 2",
        "arcane merge events.lhe.gz more.lhe.gz -o merged.lhe.gz",
    )
)
@common.reporting
@common.reading_options
@common.files_argument
@click.option("-o", "--output", required=True, type=common.PATH, metavar="OUT")
@combine_option
@click.option(
    "--variations",
    type=click.Choice(("absolute", "ratio")),
    help="Whether the variations are absolute weights, or ratios that no rescaling changes.",
)
@common.named_weight_option
def merge(
    files: tuple[str, ...],
    output: str,
    combine: str | None,
    variations: str | None,
    reading: ReadOptions,
) -> None:
    """Join LHE or HepMC files into one, keeping the cross section.

    For planned outputs, other shards, different processes, or S and H events in separate files.
    No event is dropped. In LHE the output's mean weight is the cross section in pb; HepMC keeps
    its convention, and its last event states the cross section of all.
    """
    from arcane_cli.jobs.merging.job import merge_files
    from arcane_cli.jobs.savings_text import describe_replacement
    from arcane_cli.jobs.tables import pb, sums_rows, table, with_error
    from arcane_cli.normalisation.conventions import MEANINGS

    merged = merge_files(path_list(files), output, reading, combine, variations)
    total = ["cross section", with_error(merged.cross_section, merged.error, pb(merged.per))]
    what = "one process" if merged.processes == 1 else f"{merged.processes} processes, added"
    common.say(
        f"{table([*sums_rows({'': merged.sums}, common.is_verbose()), total])}\n\n"
        f"Merged {len(files):,} files of {what}, with their weights "
        f"{'rescaled' if merged.rescaled else 'unchanged'}.\n"
        f"Normalisation: {merged.norm}: {MEANINGS[merged.norm]}."
        + "".join(f"\n{line}" for line in describe_replacement(merged.xsecup_replaced))
    )
