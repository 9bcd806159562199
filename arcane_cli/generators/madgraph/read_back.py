"""What was asked for, against the cards as MadGraph will use them.

MadGraph goes on without a setting that it does not understand, and overrides some that it does.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from arcane_cli.errors import InputError, quote
from arcane_cli.generators.madgraph.script import read_text

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[de][-+]?\d+)?"
_TRUTH = dict.fromkeys(("true", ".true.", "t", "on"), 1.0)
_TRUTH |= dict.fromkeys(("false", ".false.", "f", "off"), 0.0)
_PRINTED_PRECISION = 1e-5
# MadGraph puts the central value first.
_IN_ANY_ORDER = ("rw_rscale", "rw_fscale")
# It follows the PDF set, in every run.
_STRONG_COUPLING = "sminputs 3"
_RUN, _PARAM, _LOOP = "run_card", "param_card", "madloop_card"
_CORRECT = "Correct that line, or remove it."


@dataclass(frozen=True)
class _Wish:
    card: str
    key: str  # in the param card, the block and the codes
    value: str
    origin: str
    is_from_file: bool = False


@dataclass(frozen=True)
class Cards:
    """As driver.py describes them."""

    used: dict[str, dict[str, Any]]  # by card
    default: dict[str, dict[str, Any]]
    free: list[str]  # the parameters that the model reads; it derives the others
    named: dict[str, list[str]]  # parameters by their names
    shortcuts: dict[str, list[str]]
    ignored: list[str]  # the shower's settings, and those that MadGraph no longer has

    def verify(self, name: str, edits: Sequence[str | Path], own_code: str = "") -> None:
        """Raises unless the last wish for each setting holds.

        `own_code` is the user's Fortran, for which a run card may have further settings.
        """
        known = {*self.default[_RUN], *self.ignored, *re.findall(r"\w+", own_code.lower())}
        wishes: dict[tuple[str, str], _Wish] = {}
        try:
            for edit in edits:
                found = list(
                    self._in_file(edit, known) if isinstance(edit, Path) else self._in_set(edit)
                )
                replaced = {wish.card for wish in found if wish.is_from_file}
                wishes = {key: wish for key, wish in wishes.items() if wish.card not in replaced}
                wishes |= {(wish.card, wish.key): wish for wish in found}
            for wish in wishes.values():
                self._verify(wish)
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None

    def _verify(self, wish: _Wish) -> None:
        asked, used = _words(wish.value), self.used[wish.card].get(wish.key)
        if asked in (["default"], ["auto"]):
            return
        if used is None:
            raise ValueError(f"{wish.origin} names no setting of this process.\n{_CORRECT}")
        default = self.default[wish.card].get(wish.key)
        is_default = default is not None and _same(wish.key, asked, _words(default))
        if wish.is_from_file and (is_default or wish.key == _STRONG_COUPLING):
            return
        if wish.key == "lhaid" and not is_default and self.used[_RUN]["pdlabel"] != "lhapdf":
            raise ValueError(
                f"{wish.origin} asks for {quote(wish.value)}, which counts only if pdlabel is "
                "lhapdf.\nSet that too."
            )
        if wish.card == _PARAM and wish.key not in self.free and not wish.is_from_file:
            if not is_default:
                raise ValueError(
                    f"{wish.origin} would have no effect, since the model derives that parameter "
                    "or fixes it.\nSet those that it follows from, or import another restriction."
                )
        elif not _same(wish.key, asked, _words(used)):
            raise ValueError(
                f"{wish.origin} asks for {quote(wish.value)}, but MadGraph would use "
                f"{quote(str(used))} for {wish.key}. It has not understood the value, or another "
                f"setting overrides it.\n{_CORRECT}"
            )

    def _in_set(self, edit: str, origin: str = "") -> Iterator[_Wish]:
        verb, *words = edit.replace("=", " ", 1).split() if _has_equals(edit) else edit.split()
        origin, first = origin or quote(edit), "".join(words[:1]).lower()
        if verb != "set" or first == "shower_card":
            return
        if first in self.shortcuts:
            for template in self.shortcuts[first]:
                try:
                    line = template % {str(place): word for place, word in enumerate(words[1:])}
                except KeyError:
                    raise ValueError(f"{origin} lacks its value.\n{_CORRECT}") from None
                yield from self._in_set(f"set {line}", origin)
            return
        card = first if first in self.used else None
        key, *values = [*words[1:], ""] if card else [*words, ""]
        key, values = key.lower(), list(filter(None, values))
        if not values:
            raise ValueError(f"{origin} lacks its value.\n{_CORRECT}")
        for each in (_RUN, _LOOP):
            if card in (None, each) and key in self.used[each]:
                yield _Wish(each, key, " ".join(values), origin)
                return
        if key not in self.ignored:
            yield from (_Wish(_PARAM, k, values[-1], origin) for k in self._parameters(key, values))

    def _parameters(self, name: str, values: list[str]) -> list[str]:
        block, codes = name.replace("width", "decay"), [code.lower() for code in values[:-1]]
        if not codes:
            return self.named.get(name, [name])
        in_block = [key for key in self.free if key.startswith(f"{block} ")]
        if codes == ["all"] and in_block:
            return in_block
        by_name = [key for key in self.named.get(codes[0], []) if key in in_block]
        return by_name or [" ".join([block, *codes])]

    def _in_file(self, path: Path, known: set[str]) -> Iterator[_Wish]:
        text = read_text(path)
        banner = dict(re.findall(r"(?is)<(MGRunCard|slha)>(.*?)</\1>", text))
        for part in banner.values() or [text]:
            if re.search(r"(?im)^\s*block\s", part):
                yield from _in_param_card(part, path)
            elif re.search(r"(?im)=\s*(nevents|ebeam1|parton_shower)\b", part):
                yield from self._in_run_card(re.sub(r"<!\[CDATA\[|\]\]>", "", part), path, known)

    def _in_run_card(self, text: str, path: Path, known: set[str]) -> Iterator[_Wish]:
        seen: dict[str, list[float | str]] = {}
        for number, line in enumerate(text.splitlines(), 1):
            if not (line := re.split("[#!]", line)[0].strip()):
                continue
            origin = f"{quote(line)}, in line {number} of {path},"
            value, equals, key = (part.strip() for part in line.rpartition("="))
            if not equals or (key := key.lower()) not in known:
                raise ValueError(
                    f"{origin} is no setting that MadGraph knows, so it would be ignored.\n"
                    "Write each as VALUE = NAME, with a name from run_card_default.dat."
                )
            if seen.setdefault(key, _words(value)) != _words(value):
                raise ValueError(f"{origin} contradicts an earlier line.\nKeep one of them.")
            if key in self.used[_RUN]:
                yield _Wish(_RUN, key, value, origin, is_from_file=True)


def _has_equals(edit: str) -> bool:
    """Between the name and the value, and not within the value."""
    return bool(re.match(r"set\s+(\w+_card\s+)?[\w\s]*\w\s*=", edit))


def _in_param_card(text: str, path: Path) -> Iterator[_Wish]:
    block = ""
    for number, line in enumerate(text.lower().splitlines(), 1):
        words, origin = line.partition("#")[0].split(), f"line {number} of {path}"
        if words[:1] == ["block"]:
            block = "".join(words[1:2])
        elif words[:1] == ["decay"]:
            block = ""  # the branching ratios that follow are not read
            yield _Wish(_PARAM, " ".join(words[:2]), "".join(words[2:3]), origin, True)
        elif len(words) > 1 and block not in ("", "qnumbers", "dcinfo", "spinfo"):
            yield _Wish(_PARAM, " ".join([block, *words[:-1]]), words[-1], origin, True)


def _words(value: object) -> list[float | str]:
    """Numbers and switches as floats, whatever the brackets and quotes around them."""
    return [_word(word) for word in re.findall(r"""[^\s,:\[\]{}()'"]+""", str(value).lower())]


def _word(word: str) -> float | str:
    if not re.fullmatch(rf"{_NUMBER}(?:[*/]{_NUMBER})*", word):
        return _TRUTH.get(word, word)
    factors = [(op, float(x.replace("d", "e"))) for op, x in re.findall(r"([*/]?)([^*/]+)", word)]
    return math.prod(1 / x if op == "/" and x else x for op, x in factors)


def _same(key: str, asked: list[float | str], used: list[float | str]) -> bool:
    if key in _IN_ANY_ORDER:
        asked, used = sorted(asked, key=str), sorted(used, key=str)
    # One value may stand for a whole list.
    asked = asked * len(used) if len(asked) == 1 and used else asked
    return len(asked) == len(used) and all(
        math.isclose(a, b, rel_tol=_PRINTED_PRECISION)
        if isinstance(a, float) and isinstance(b, float)
        else a == b
        for a, b in zip(asked, used, strict=True)
    )
