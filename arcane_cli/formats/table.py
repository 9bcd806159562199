"""The one table of formats. An input's format is told from its content, an output's from its name.

Readers and writers are imported when they are needed, since each brings its own heavy library.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from arcane_cli.errors import InputError, UsageError
from arcane_cli.formats.compression import codec_for_name
from arcane_cli.formats.inputs import RawInput, is_address, open_input
from arcane_cli.formats.outputs import check_target
from arcane_cli.options import ReadOptions

if TYPE_CHECKING:
    from arcane_cli.formats.base import OutputSpec, Sink, Source


@dataclass(frozen=True)
class Format:
    """A folder of `formats/`, whose `source.py` has `open_source(raw, options, rereadable)`.

    A writer is a module with `open_sink(source, target, spec)`. It may also have
    `require_writable(source, friend)`, to refuse before any event is read.
    """

    name: str  # the folder, and `FileInfo.format`
    called: str  # in messages, with its article
    suffixes: tuple[str, ...]
    recognises: Callable[[RawInput], bool]
    writers: Mapping[str, str] = field(default_factory=dict)  # by the output's format
    limit: str = ""  # why there are no other writers, or what to do instead
    compressible: bool = False  # as a whole, by a further suffix

    @property
    def title(self) -> str:
        return self.called.partition(" ")[2]


# An input is of the first format that recognises it.
FORMATS = {
    each.name: each
    for each in (
        Format(
            "root",
            "a ROOT",
            (".root",),
            lambda raw: raw.magic.startswith(b"root"),
            {"root": "root.sink"},
            limit="a tree lacks the run information that a shower needs",
        ),
        Format(
            "lheh5",
            "an LHEH5",
            (),
            lambda raw: raw.magic == b"\x89HDF\r\n\x1a\n",
            limit="Convert it to LHE first; pylhe can",
        ),
        Format(
            "hepmc",
            "a HepMC",
            (".hepmc", ".hepmc2", ".hepmc3", ".hepmc2g", ".hepmc3g"),
            lambda raw: _module("hepmc.recognising").recognises(raw),
            {"hepmc": "hepmc.sink"},
            compressible=True,
        ),
        Format(
            "lhe",
            "an LHE",
            (".lhe", ".lhef"),
            lambda raw: True,
            {"lhe": "lhe.sink", "root": "root.from_lhe"},
            compressible=True,
        ),
    )
}
_NOT_WRITTEN = {
    **dict.fromkeys((".h5", ".hdf5", ".lheh5"), "HDF5"),
    ".hepevt": "HEPEVT",
    ".proto": "HepMC3's Protobuf encoding",
}


def _module(name: str) -> Any:
    return importlib.import_module(f"{__package__}.{name}")


@contextmanager
def open_source(path: str, options: ReadOptions, rereadable: bool = False) -> Iterator[Source]:
    """Open a file, `-` or an address. A pipe is spooled only if it is to be read twice."""
    if is_address(path):
        with _module("root.source").open_source(path, options, rereadable) as source:
            yield source
        return
    with open_input(path) as raw:
        found = next(each for each in FORMATS.values() if each.recognises(raw))
        with _module(f"{found.name}.source").open_source(raw, options, rereadable) as source:
            yield source


def output_format(target: str, default: str) -> str:
    """The format that a name asks for; `default` for `-` and for names that tell nothing."""
    name = target.lower()
    compressed = codec_for_name(name) is not None
    stem = Path(name).stem if compressed else name
    if other := _NOT_WRITTEN.get(Path(stem).suffix):
        raise UsageError(
            f"{target}: arcane does not write {other}.\nName an LHE, HepMC or ROOT file."
        )
    for each in FORMATS.values():
        if stem.endswith(each.suffixes):
            if compressed and not each.compressible:
                raise UsageError(
                    f"{target}: {each.called} file is compressed inside.\n"
                    f"End the name in {each.suffixes[0]}."
                )
            return each.name
    if compressed and not (default in FORMATS and FORMATS[default].compressible):
        return "lhe"
    return default


def check_side_target(target: str, inputs: Iterable[str], suffix: str) -> None:
    """For outputs that hold no events. `-o *.lhe` would otherwise replace the first file."""
    check_target(target, inputs)
    if output_format(target, suffix) != suffix:
        raise UsageError(f"the output {target} is named like an event file.\nEnd it in {suffix}.")


@dataclass(frozen=True)
class Output:
    """A target that the events of a source can be written to."""

    source: Source
    target: str
    format: str

    def open(self, spec: OutputSpec) -> AbstractContextManager[Sink]:
        """The output appears under its name only if the context ends without an error."""
        writer = _module(FORMATS[self.source.info.format].writers[self.format])
        sink: AbstractContextManager[Sink] = writer.open_sink(self.source, self.target, spec)
        return sink


def output_for(source: Source, target: str, friend: bool) -> Output:
    """Refuses early what cannot be written."""
    given, name = FORMATS[source.info.format], source.info.name
    if not given.writers:
        raise InputError(
            f"{name} is {given.called} file, which arcane can measure but not rewrite.\n"
            f"{given.limit}."
        )
    if friend and given.name != "root":
        raise UsageError(f"--friend is for ROOT input, and {name} is {given.called} file.")
    wanted = FORMATS[output_format(target, given.name)]
    if wanted.name not in given.writers:
        reason = f": {given.limit}" if given.limit else ""
        raise UsageError(
            f"{name} is {given.called} file, and arcane does not convert {given.title} to "
            f"{wanted.title}{reason}.\nEnd the output's name in {given.suffixes[0]}."
        )
    if require := getattr(_module(given.writers[wanted.name]), "require_writable", None):
        require(source, friend)
    return Output(source, target, wanted.name)
