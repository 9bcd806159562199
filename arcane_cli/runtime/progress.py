"""Progress bars. They are off unless the command line, on a terminal, switches them on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

enabled = False


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float | None, str], None]]:
    """Gives `update(fraction done or None, note)`."""
    if not enabled:
        yield lambda fraction, note: None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # no thread, since workers are forked
    timed = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
    with tqdm(desc=label, total=1.0, leave=False, delay=0.3, bar_format=timed, miniters=0) as bar:

        def update(fraction: float | None, note: str) -> None:
            bar.bar_format = "{desc}: {elapsed}{postfix}" if fraction is None else timed
            bar.set_postfix_str(note, refresh=False)
            bar.update(min(fraction or 0.0, 1.0) - bar.n)

        yield update
