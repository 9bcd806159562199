"""Runs functions over items in order, in this process or in forked ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Workers(Protocol):
    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[tuple[_Item, _Result]]:
        """Each item with its result. Only a few are under way at a time."""


class ThisProcess:
    def map(
        self, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[tuple[_Item, _Result]]:
        return ((item, function(item)) for item in items)


@contextmanager
def start_workers(jobs: int, *functions: Callable[[Any], Any]) -> Iterator[Workers]:
    """Workers inherit the functions by forking, so closures and plug-ins need not pickle."""
    if jobs == 1:
        yield ThisProcess()
        return
    from arcane_cli.runtime.forking import fork_workers

    with fork_workers(jobs, functions) as workers:
        yield workers
