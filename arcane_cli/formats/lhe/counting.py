"""True counts in the header of a file that is written in one pass."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from arcane_cli.errors import accessing
from arcane_cli.formats.base import OutputSpec
from arcane_cli.formats.lhe.header import Header
from arcane_cli.formats.lhe.header_writer import HeaderWriter
from arcane_cli.formats.outputs import is_stream
from arcane_cli.method.sign_problem import Sums

Write = Callable[[bytes | memoryview], None]


@contextmanager
def after_header(
    write: Write, target: str, header: Header, spec: OutputSpec, late_step: Mapping[str, Any]
) -> Iterator[Write]:
    """Write the header, and what is given to the function after it.

    A header that states a count waits for the events, which are meanwhile kept beside the target.
    `late_step` must then have their sums when the context ends. A pipe cannot wait, and says −1.
    """
    sign = header.producer.count_sign
    states_count = (sign and sign in header.text) or b"xsecinfo" in header.masked
    if spec.after is not None or not states_count or is_stream(target):
        write(HeaderWriter(header, spec).render())
        yield write
        return
    failing = f"keep the events of {target} beside it", "Check the space there, and run again."
    with accessing(*failing), tempfile.TemporaryFile(dir=Path(target).resolve().parent) as events:

        def keep(data: bytes | memoryview) -> None:
            events.write(data)

        yield keep
        after = Sums(*(late_step[f"after_{field.name}"] for field in fields(Sums)))
        write(HeaderWriter(header, replace(spec, after=after)).render())
        events.seek(0)
        while data := events.read(1 << 21):
            write(data)
