"""Everything that can go wrong, with the exit code that tells a grid job whether to retry."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class ArcaneError(Exception):
    """A failure that the message explains in full."""

    exit_code = 1


class UsageError(ArcaneError):
    """The options contradict each other or name something unknown."""

    exit_code = 2


class ExactnessError(ArcaneError):
    """The history records fail the exactness tests."""

    exit_code = 3


class InputError(ArcaneError):
    """An input is malformed, or cannot be processed without risking a wrong weight."""

    exit_code = 65


class TooFewEventsError(InputError):
    """The input cannot give as many events as were asked for."""

    def __init__(self, message: str, possible: int = 0) -> None:
        super().__init__(message)
        self.possible = possible


class MissingInputError(ArcaneError):
    """An input does not exist."""

    exit_code = 66


class FileAccessError(ArcaneError):
    """Reading or writing failed; a retry may succeed."""

    exit_code = 74


class ArcaneWarning(UserWarning):
    """The result is usable, but the user should know something about it."""


class RowFault(Exception):
    """A fault in one row of a batch, from code that does not know the file."""

    def __init__(self, row: int, cause: str, remedy: str, term: str | None = None) -> None:
        super().__init__(row, cause, remedy, term)
        self.row, self.cause, self.remedy, self.term = int(row), cause, remedy, term

    def __str__(self) -> str:
        return f"row {self.row}: {self.cause}\n{self.remedy}"


class BlockFault(Exception):
    """A fault at an event of a block, from code that does not know what preceded the block."""

    def __init__(self, event: int, place: str, cause: str, remedy: str) -> None:
        super().__init__(event, place, cause, remedy)
        self.event, self.place, self.cause, self.remedy = int(event), place, cause, remedy

    def located(self, name: str, events_before: int) -> InputError:
        number = events_before + self.event + 1
        return InputError(
            f"{name}, event {number:,} ({self.place}): {self.cause}\n{self._way_out(number - 1)}"
        )

    def _way_out(self, complete: int) -> str:
        return self.remedy


class TruncationFault(BlockFault):
    """The input ends early."""

    def _way_out(self, complete: int) -> str:
        return f"Use --allow-truncated to keep the {complete:,} complete events."


def warn(message: str) -> None:
    warnings.warn(message, ArcaneWarning, stacklevel=2)


def quote(text: bytes | str, limit: int = 60) -> str:
    """Show text from a user's file, short and with no control characters."""
    if isinstance(text, bytes):
        text = text[: 4 * limit].decode("utf-8", "replace")
    return repr(text if len(text) <= limit else text[:limit] + "…")


def listed(items: Sequence[str], limit: int = 6) -> str:
    more = f" and {len(items) - limit:,} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more if items else "none"


@contextmanager
def accessing(action: str, remedy: str = "") -> Iterator[None]:
    """Turn a failure of the operating system into a message that says what was being done."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        message = f"cannot {action}: {error.strerror or error}.\n{remedy}"
        raise FileAccessError(message.strip()) from error


def require_extra(extra: str, *modules: str) -> None:
    """Import the modules of an optional feature, or say how to install them."""
    for module in modules:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise UsageError(
                f"this needs the '{extra}' extra, and {module} cannot be imported ({error}).\n"
                f"Install it from a clone of the project with: pip install '.[{extra}]'\n"
                f"(the distribution and extra are named arcane-reweight[{extra}])."
            ) from error
