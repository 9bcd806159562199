"""Writes a ROOT input as ROOT: the whole file again, or a friend tree."""

from __future__ import annotations

from contextlib import AbstractContextManager

from arcane_cli.formats.base import OutputSpec, Sink
from arcane_cli.formats.root.friend import open_friend
from arcane_cli.formats.root.rewriter import open_rewriter, require_rewritable
from arcane_cli.formats.root.source import RootSource


def require_writable(source: RootSource, friend: bool) -> None:
    if not friend:
        require_rewritable(source)


def open_sink(source: RootSource, target: str, spec: OutputSpec) -> AbstractContextManager[Sink]:
    return (open_friend if spec.friend else open_rewriter)(source, target, spec)
