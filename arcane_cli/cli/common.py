"""What the commands share: options, messages on standard error, and exit codes."""

from __future__ import annotations

import functools
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import click

from arcane_cli.errors import ArcaneError, ArcaneWarning, FileAccessError, accessing
from arcane_cli.options import NORMS, ROLES, VARIATION_MODES, ReadOptions
from arcane_cli.runtime import progress
from arcane_cli.runtime.stopping import Stopped, raise_stop_behind

Function = Callable[..., None]
Decorator = Callable[[Function], Function]
# Existence is checked later, since a missing input has an exit code of its own.
PATH = click.Path(allow_dash=True, readable=False)


def example(*lines: str) -> str:
    """It makes its own input, so that it runs in any folder."""
    lines = ("arcane generate events.lhe.gz -n 20000 --seed 1", *lines)
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)


def completing(*words: str) -> Callable[[click.Context, click.Parameter, str], list[str]]:
    """Shell completion for an option that takes these words, among others."""
    return lambda _, __, start: [word for word in words if word.startswith(start)]


def _flag_is_set(name: str) -> bool:
    """Before the command's name, or after it."""
    context = click.get_current_context()
    return bool(context.params.get(name) or context.find_root().params.get(name))


def is_quiet() -> bool:
    return _flag_is_set("quiet")


def is_verbose() -> bool:
    return _flag_is_set("verbose")


def styled(text: str, colour: str) -> str:
    """Click drops colour where there is no terminal."""
    return text if os.environ.get("NO_COLOR") else click.style(text, fg=colour, bold=True)


def say(text: str) -> None:
    """A summary, for people: on standard error, unless --quiet."""
    if not is_quiet():
        click.echo(text, err=True)


def emit(text: str) -> None:
    """The command's result, on standard output."""
    with accessing("write standard output"):
        click.echo(text)


def emit_json(value: object) -> None:
    import json

    # JSON has no nan or infinity; what is undefined is null.
    finite = json.loads(json.dumps(value), parse_constant=lambda _: None)
    emit(json.dumps(finite, indent=2))


def _show(label: str, colour: str, message: object) -> None:
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in str(message))
    clear = "\r\033[K" if progress.enabled else ""
    click.echo(f"{clear}{styled(label + ':', colour)} {text}", err=True)


def show_error(message: object) -> None:
    _show("Error", "red", message)


def _show_warning(message: object, *_: object, **__: object) -> None:
    _show("Warning", "yellow", message)


def reporting(function: Function) -> Function:
    """Adds --quiet and --verbose, prints warnings, and turns errors into an exit code."""

    @click.option(
        "-q", "--quiet", is_flag=True, help="No summary and no progress bar; warnings still show."
    )
    @click.option("-v", "--verbose", is_flag=True, help="Print the details too.")
    @functools.wraps(function)
    def command(quiet: bool, verbose: bool, **arguments: Any) -> None:
        progress.enabled = sys.stderr.isatty() and not is_quiet()
        try:
            with warnings.catch_warnings():
                # Each text once, though a job may open a file twice.
                warnings.simplefilter("default", ArcaneWarning)
                warnings.showwarning = _show_warning
                function(**arguments)
        except BrokenPipeError:
            raise Stopped(signal.SIGPIPE) from None
        except (ArcaneError, OSError, MemoryError) as error:
            raise_stop_behind(error)
            show_error("out of memory." if isinstance(error, MemoryError) else error)
            _discard_unwritten_output()
            sys.exit(getattr(error, "exit_code", FileAccessError.exit_code))

    return command


def _discard_unwritten_output() -> None:
    """Else Python would try again on its way out, and change the exit code."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def options(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda f, d: d(f), reversed(decorators), function)


def reading_options(function: Function) -> Function:
    """Adds the reading options, and passes them on as `reading`."""

    @functools.wraps(function)
    def command(**arguments: Any) -> None:
        names = [name for name in ReadOptions.__dataclass_fields__ if name in arguments]
        reading = ReadOptions(**{name: arguments.pop(name) for name in names})
        function(reading=reading, **arguments)

    return options(
        click.option(
            "--norm",
            type=click.Choice(NORMS),
            help="What the cross section is: the mean weight, the sum of weights, the one that the "
            "file states, or the sum of weights over that of trials. [default: detect]",
        ),
        click.option(
            "--allow-truncated", is_flag=True, help="Keep the complete events of a file cut short."
        ),
        click.option("--tree", metavar="NAME", help="ROOT: the tree or RNTuple. [default: detect]"),
        click.option("--weight", metavar="NAME", help="The nominal weight. [default: detect]"),
    )(command)


def _roles_by_id(_: click.Context, __: click.Parameter, pairs: Sequence[str]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for pair in pairs:
        identifier, _equals, role = pair.rpartition("=")
        if not identifier or role not in ROLES:
            raise click.BadParameter(f"{pair!r} is not ID={'|'.join(ROLES)}.")
        if roles.setdefault(identifier, role) != role:
            raise click.BadParameter(f"{identifier!r} is given two roles.")
    return roles


VARIABLES = (
    *("pathway", "process", "scale"),
    *("multiplicity", "ht", "leading_pt", "mll", "ptll", "thrust"),
    *("yll", "lepton_y", "singlet_pt", "singlet_y", "singlet_mass"),
    *("partons", "parton_pt", "parton_y", "quark_y"),
)
seed_option = click.option(
    "--seed", type=int, default=0, show_default=True, metavar="N", help="Results repeat for a seed."
)
jobs_option = click.option(
    "--jobs", type=int, default=1, show_default=True, metavar="N", help="Cores to use."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
files_argument = click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
force_option = click.option(
    "--force", is_flag=True, help="Reweight even if the records fail the exactness tests."
)
keep_history_option = click.option(
    "--keep-history", is_flag=True, help="Keep the history records in the output."
)
friend_option = click.option(
    "--friend", is_flag=True, help="ROOT: write only an entry-aligned tree of the new weights."
)
function_options = options(
    click.option(
        "--strategy",
        metavar="NAME",
        shell_complete=completing("channel-average", "hard-remainder"),
        help="channel-average, hard-remainder, an installed plug-in, or FILE.py:FUNCTION. "
        "[default: channel-average]",
    ),
    click.option("--model", type=PATH, metavar="M.onnx", help="Use a model from `arcane train`."),
)
no_unweight_option = click.option(
    "--no-unweight", is_flag=True, help="Keep every event whose new weight is not 0."
)
named_weight_option = click.option(
    "--named-weight",
    "named_weights",
    multiple=True,
    metavar="ID=ROLE",
    callback=_roles_by_id,
    help="What one weight or branch is: an absolute variation, a ratio, a number to copy, one that "
    "must follow the weight, or a variation whose own sum or average is its cross section. "
    "Takes *, and may be repeated.",
)
weight_options = options(
    click.option(
        "--w-ref",
        type=float,
        metavar="X",
        help="Accept with probability |W| / X; heavier events stay overweight. "
        "[default: the largest |W|]",
    ),
    click.option(
        "--efficiency", type=float, metavar="E", help="Choose W_ref to keep this share of events."
    ),
    click.option(
        "--overweight",
        type=float,
        metavar="SHARE",
        help="Choose W_ref so that the parts of weights above it make up this share of Σ|W|, "
        "such as 0.01. Nothing is clipped.",
    ),
    click.option(
        "--variations",
        type=click.Choice(VARIATION_MODES),
        help="The file's variations are absolute weights, or ratios to the event weight; or drop "
        "them. [default: absolute, but for known names and for values that say otherwise]",
    ),
    named_weight_option,
    click.option(
        "--variation-branch",
        "variation_branches",
        multiple=True,
        metavar="BRANCH",
        help="ROOT: a branch of variation weights. May be repeated.",
    ),
    click.option(
        "--ratio-branch",
        "ratio_branches",
        multiple=True,
        metavar="BRANCH",
        help="ROOT: a branch of variations stored as ratios. May be repeated.",
    ),
)
plan_option = click.option(
    "--plan", type=PATH, metavar="PLAN.json", help="Follow a plan from `arcane plan`, in one pass."
)
rewrite_options = options(
    click.argument("source", type=PATH, metavar="IN"),
    click.argument("target", type=PATH, metavar="OUT"),
    weight_options,
    plan_option,
    click.option(
        "--events",
        type=int,
        metavar="N",
        help="Write exactly this many, chosen at random among those that are kept; or fail.",
    ),
    friend_option,
    seed_option,
    jobs_option,
)
