"""HTML in which every plain string is text. Only what is built here can be markup."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterable, Sequence


class Markup(str):
    """HTML that is already safe."""


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(p if isinstance(p, Markup) else html.escape(p) for p in parts))


def element(name: str, *children: str, kind: str | None = None) -> Markup:
    """`kind` is the CSS class."""
    attribute = "" if kind is None else f' class="{html.escape(kind)}"'
    return Markup(f"<{name}{attribute}>{joined(children)}</{name}>\n")


def paragraphs(texts: Iterable[str], kind: str | None = None) -> Markup:
    return joined(element("p", text, kind=kind) for text in texts)


def table(rows: Sequence[Sequence[str]]) -> Markup:
    """The first row is the heading."""
    lines = (
        element("tr", *(element("td" if number else "th", cell) for cell in row))
        for number, row in enumerate(rows)
    )
    return element("div", element("table", *lines), kind="scroll")


def picture(svg: bytes, description: str) -> Markup:
    data = base64.b64encode(svg).decode()
    return Markup(
        f'<img alt="{html.escape(description)}" src="data:image/svg+xml;base64,{data}">\n'
    )


def document(title: str, style: str, body: Iterable[str]) -> Markup:
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return Markup(
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"{element('title', title)}<style>\n{style}</style>\n</head>\n"
        f"{element('body', *body)}</html>\n"
    )
