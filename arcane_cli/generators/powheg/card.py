"""The settings of `powheg.input`, as POWHEG reads them, and the card that makes it replay."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from arcane_cli.errors import InputError, accessing, listed

FILE_NAME = "powheg.input"
_IN_HEADER = re.compile(r"(?s)powheg\.input contained:[ \t\r]*\n(.*?)End of powheg\.input content")
_WEIGHT_LIST = re.compile(r"(?s)<initrwgt>.*?(</initrwgt>|\Z)")
_LONGEST_LINE = 100
# How the run was organised and what it wrote. None of these enters a contribution.
# With `storemintupb`, MiNNLO would reject every point of a replay as an outlier, without end.
_LEFT_OUT = re.compile(
    r"manyseeds|maxseeds|parallelstage|xgriditeration|iseed|rand[12]|storemintupb|check_bad_st2"
    r"|(ncall|itmx)[12][a-z]+|ncallfrominput|rwl_.*|lhrwgt_.*|fullrwgt|testplots|noevents"
    r"|compress_lhe|writeequivfile|flg_debug|compute_rwgt|nnlops|pdfreweight"
)
_REPLAYING = {
    **dict.fromkeys(("numevts", "clobberlhe", "use-old-grid", "use-old-ubound"), "1"),
    # If the grids do not load, POWHEG integrates afresh. With no calls to spend, it stops.
    **dict.fromkeys(("ncall1", "itmx1", "ncall2", "itmx2"), "0"),
    "nubound": "1",
    "skipextratests": "1",
    "softtest": "0",
    "colltest": "0",
}


@dataclass(frozen=True)
class Card:
    settings: Mapping[str, str]
    origin: str  # for messages

    @classmethod
    def parse(cls, text: str, origin: str) -> Card:
        lines = _WEIGHT_LIST.sub("", text).split("\n")
        words = (re.split("[#!]", line[:_LONGEST_LINE])[0].split(None, 1) for line in lines)
        return cls({pair[0]: pair[1].strip() for pair in words if len(pair) == 2}, origin)

    @classmethod
    def find(cls, header: bytes, name: str, folder: Path) -> Card:
        """The header's, since production scripts rewrite the folder's. `name` is the file's."""
        if found := _IN_HEADER.search(header.decode("latin-1")):
            card = cls.parse(found[1], f"the card in the header of {name}")
            if card.settings:
                return card
        paths = [*folder.glob(FILE_NAME)] or sorted(folder.glob(f"*-{FILE_NAME}"))
        if len(paths) != 1:
            there = f"several: {listed([path.name for path in paths])}" if paths else "none"
            raise InputError(
                f"{name} has no copy of {FILE_NAME} in its header, and {folder} has {there}.\n"
                f"Put the card with which the events were made there, as {FILE_NAME}."
            )
        with accessing(f"read {paths[0]}"):
            return cls.parse(paths[0].read_text("latin-1"), str(paths[0]))

    def number(self, key: str) -> float | None:
        word = re.split(r"[\s,/]", self.settings.get(key, ""))[0]
        try:
            return float(word.lower().replace("d", "e"))
        except ValueError:
            return None

    def is_on(self, key: str) -> bool:
        return self.number(key) == 1

    def for_replay(self, changes: Mapping[str, str]) -> bytes:
        """Each key stands once, since POWHEG ends the run at a second one."""
        kept = {key: value for key, value in self.settings.items() if not _LEFT_OUT.fullmatch(key)}
        pairs = (kept | _REPLAYING | dict(changes)).items()
        return "".join(f"{key} {value}\n" for key, value in pairs).encode("latin-1")
