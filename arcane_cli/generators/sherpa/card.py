"""A Sherpa run card, and the part of it that the integration depends on."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import yaml

from arcane_cli.errors import InputError, MissingInputError, accessing
from arcane_cli.manual import manual_page

# These act after the hard process, or are set by us. Any other setting may change the integration.
_LATER_SETTINGS = re.compile(
    "EVENTS|RANDOM_SEED[1-4]?|EVENT_OUTPUT|EVENT_GENERATION_MODE|(SCALE|PDF)_VARIATIONS|ARCANE"
    "|FRAGMENTATION|MI_HANDLER|BEAM_REMNANTS|ME_QED|ANALYSIS|RIVET"
)
_LATER_MATCHING_SETTINGS = ("PSMODE", "HPSMODE")
_OUR_FILES = {"Sherpa.yaml", "Process", "Results", "Results.zip", "makelibs"}


@dataclass(frozen=True)
class Card:
    name: str
    text: str
    settings: tuple[str, ...]  # the text of those that the integration may depend on
    files: tuple[Path, ...]  # those that the card names, as it names them
    process: str  # its processes and selectors, by which outputs of different cards are told apart

    @classmethod
    def read(cls, name: str) -> Card:
        if not os.path.exists(name):
            raise MissingInputError(f"there is no card {name}.")
        with accessing(f"read {name}"):
            raw = Path(name).read_bytes()
        encoding = "utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        text = raw.decode(encoding, "replace").replace("\r\n", "\n")
        entries = _entries(name, text)
        if "MC@NLO" not in text:
            raise InputError(
                f"{name} has no MC@NLO process, so there is nothing to record.\n"
                f"Give a process 'NLO_Mode: MC@NLO'; {manual_page('sherpa')} has a card to "
                "start from."
            )
        words = {word for _, value in entries for word in _words(value)} - _OUR_FILES
        folder = Path(name).parent
        files = [Path(word) for word in sorted(words) if os.path.isfile(folder / word)]
        return cls(name, text, tuple(_earlier_settings(entries)), tuple(files), _process(entries))

    @property
    def stem(self) -> str:
        return re.sub(r"[^\w.-]", "_", Path(self.name).stem)[:40]

    def located(self, file: Path) -> Path:
        return (Path(self.name).parent / file).resolve()

    def identity(self) -> list[bytes]:
        with accessing(f"read a file that {self.name} names"):
            contents = [self.located(file).read_bytes() for file in self.files]
        return [*(setting.encode() for setting in self.settings), *contents]

    def lay_out(self, folder: Path) -> None:
        """Sherpa looks for the card's files where it runs."""
        (folder / "Sherpa.yaml").write_text(self.text, encoding="utf-8")
        for file in self.files:
            if file.is_absolute():
                continue
            if ".." in file.parts:
                raise InputError(
                    f"{self.name} names the file {file}, but Sherpa runs in a folder of its own.\n"
                    "Give the file's absolute path."
                )
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            if not (folder / file).exists():
                (folder / file).symlink_to(self.located(file))


def _entries(name: str, text: str) -> list[tuple[yaml.Node, yaml.Node]]:
    try:
        # Sherpa's parser takes a tab for a space within a line.
        root = yaml.compose(text.replace("\t", " "), yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or getattr(error, "reason", "it cannot be read")
        raise InputError(
            f"{name}{place}: this is not YAML: {cause}.\nGive a Sherpa 3 run card."
        ) from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{name} is not a list of 'KEY: value'.\nGive a Sherpa 3 run card.")
    return list(root.value)


def _earlier_settings(entries: list[tuple[yaml.Node, yaml.Node]]) -> Iterator[str]:
    for key, value in entries:
        if key.value == "MC@NLO" and isinstance(value, yaml.MappingNode):
            earlier = [e for e in value.value if e[0].value not in _LATER_MATCHING_SETTINGS]
            yield from (_canonical(key, *entry) for entry in earlier)
        elif not _LATER_SETTINGS.fullmatch(str(key.value)):
            yield _canonical(key, value)


def _process(entries: list[tuple[yaml.Node, yaml.Node]]) -> str:
    """Plain text that any header can hold."""
    processes, selectors = (
        [word for key, value in entries if key.value == name for word in _words(value, keys=True)]
        for name in ("PROCESSES", "SELECTORS")
    )
    text = f"PROCESSES: {'; '.join(word for word in processes if '->' in word)}\n"
    text += f"SELECTORS: {' '.join(' '.join(selectors).split())}"
    return re.sub(r"[^\w\n :;,.(){}>*/+=-]", lambda odd: f"_{ord(odd[0])}_", text, flags=re.ASCII)


def _canonical(*nodes: yaml.Node) -> str:
    """The same for any comments and spacing."""

    def plain(node: yaml.Node | tuple[yaml.Node, yaml.Node]) -> object:
        value = node if isinstance(node, tuple) else node.value
        return value if isinstance(value, str) else [type(node).__name__, *map(plain, value)]

    return repr([plain(node) for node in nodes])


def _words(node: yaml.Node, keys: bool = False) -> list[str]:
    if isinstance(node, yaml.ScalarNode):
        return [node.value]
    parts = node.value
    if isinstance(node, yaml.MappingNode):
        parts = [part for pair in parts for part in (pair if keys else pair[1:])]
    return [word for part in parts for word in _words(part, keys)]
