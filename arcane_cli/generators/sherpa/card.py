"""A Sherpa run card, and the part of it that the integration depends on."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import InputError, MissingInputError, accessing
from arcane_cli.generators.sherpa.arguments import is_setting, settings_of
from arcane_cli.producers.sherpa import sherpa_run_card
from arcane_cli.producers.sherpa_yaml import (
    BadCard,
    Tree,
    Value,
    merged,
    read_settings,
    with_tags_expanded,
    words_of,
)

# These act after the hard process, or are set by us. Any other setting may change the integration.
_LATER_SETTINGS = re.compile(
    r"EVENTS|RANDOM_SEED[1-4]?|EVENT_OUTPUT|EVENT_GENERATION_MODE|(SCALE|PDF)_VARIATIONS|ARCANE"
    r"|FRAGMENTATION|MI_HANDLER|BEAM_REMNANTS|ME_QED|ANALYSIS\w*|RIVET|OVERWEIGHT_THRESHOLD"
    r"|USERHOOKS|FILTERS"
)
_LATER_MATCHING_SETTINGS = ("PSMODE", "HPSMODE", "MAXWEIGHT")
_OUR_FILES = {"Sherpa.yaml", "Process", "Results", "Results.zip", "makelibs"}
# The names under which Sherpa looks for the library of a word in a card.
_LIBRARIES = ("lib{}.so", "libSherpa{}.so", "libSherpaUserhook{}.so", "libSherpa{}Analysis.so")


@dataclass(frozen=True)
class Card:
    name: str
    texts: tuple[str, ...]  # the card, any further ones, and the command line; a later one wins
    settings: Tree  # of all of them, with their tags expanded
    files: tuple[Path, ...]  # those that the card names, as it names them

    @classmethod
    def read(cls, name: str, arguments: Sequence[str] = ()) -> Card:
        """`arguments` are what plain Sherpa would take after the card's name."""
        names = [name, *(each for each in arguments if not is_setting(each))]
        texts, trees = [_text_of(each) for each in names], []
        for each, text in zip(names, texts, strict=True):
            with _reading(each):
                trees.append(read_settings(text))
        if given := merged(settings_of(each) for each in arguments if is_setting(each)):
            trees.append(given)
            texts.append(json.dumps(given, ensure_ascii=False))
        with _reading(name):
            settings = with_tags_expanded(merged(reversed(trees)))
        return cls(name, tuple(texts), settings, _files_in(settings, Path(name).parent))

    @property
    def stem(self) -> str:
        return re.sub(r"[^\w.-]", "_", Path(self.name).stem)[:40]

    @property
    def file_names(self) -> list[str]:
        """Of its texts, where Sherpa runs."""
        return ["Sherpa.yaml", *(f"Sherpa-{i}.yaml" for i in range(1, len(self.texts)))]

    def located(self, file: Path) -> Path:
        return (Path(self.name).parent / file).resolve()

    def identity(self) -> list[bytes]:
        """All that the integration may depend on."""
        earlier = {k: v for k, v in self.settings.items() if not _LATER_SETTINGS.fullmatch(k)}
        if isinstance(block := earlier.pop("MC@NLO", None), dict):
            earlier |= {
                f"MC@NLO: {k}": v for k, v in block.items() if k not in _LATER_MATCHING_SETTINGS
            }
        earlier["PROCESSES"] = _without("Max_Epsilon", earlier.get("PROCESSES", ""))
        files = _files_in(earlier, Path(self.name).parent)
        return [repr(sorted(earlier.items())).encode(), *map(self._content, files)]

    def header(self, overrides: Sequence[str] = ()) -> str:
        """What an output says of its prediction. A file counts by its content, not its place."""

        def by_content(value: Value) -> Value:
            if isinstance(value, dict):
                return {key: by_content(each) for key, each in value.items()}
            if isinstance(value, list):
                return [by_content(each) for each in value]
            contents = b"".join(self._content(file) for file in self.files if _names(value, file))
            digest = hashlib.sha256(contents).hexdigest()[:12]
            return f"{Path(value).name} (checksum {digest})" if contents else value

        tree = merged([*map(settings_of, overrides), self.settings])
        return sherpa_run_card({key: by_content(value) for key, value in tree.items()})

    def lay_out(self, folder: Path) -> None:
        """Sherpa looks for the card's files where it runs."""
        for name, text in zip(self.file_names, self.texts, strict=True):
            (folder / name).write_text(text, encoding="utf-8", errors="replace")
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

    def _content(self, file: Path) -> bytes:
        with accessing(f"read {file}, which {self.name} names"):
            return self.located(file).read_bytes()


def _text_of(name: str) -> str:
    if not os.path.exists(name):
        raise MissingInputError(f"there is no card {name}.")
    with accessing(f"read {name}"):
        raw = Path(name).read_bytes()
    encoding = "utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return raw.decode(encoding, "replace").replace("\r\n", "\n")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except BadCard as error:
        place = f", line {error.line}" if error.line else ""
        raise InputError(f"{name}{place}: {error.cause}.\n{error.remedy}") from None


def _without(name: str, value: Value) -> Value:
    if isinstance(value, dict):
        return {key: _without(name, each) for key, each in value.items() if key != name}
    return [_without(name, each) for each in value] if isinstance(value, list) else value


def _names(word: str, file: Path) -> bool:
    return file in map(Path, _spellings(word))


def _spellings(word: str) -> list[str]:
    return [word, *(pattern.format(word) for pattern in _LIBRARIES)]


def _files_in(settings: Tree, folder: Path) -> tuple[Path, ...]:
    """Not what the run is to write, which an earlier run may have left there."""
    read = {k: v for k, v in settings.items() if not re.search("OUTPUT|LOG_FILE", k)}
    names = {name for word in words_of(read) for name in _spellings(word)} - _OUR_FILES
    return tuple(Path(name) for name in sorted(names) if os.path.isfile(folder / name))
