"""Everything before the first event: what it says, and where."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass, replace

from arcane_cli.errors import InputError, quote, warn
from arcane_cli.formats.base import FileInfo
from arcane_cli.formats.lhe.line_limit import LONGEST_LINE, mended
from arcane_cli.formats.lhe.markup import closing_tag, mask, on_hash_line, opening_tag, weight_id
from arcane_cli.formats.text.numbers import BadNumber, parse_numbers
from arcane_cli.method.records.declaration import (
    W_DELTA_ID,
    W_MC_ID,
    Declaration,
    own_column,
    stored_number,
)
from arcane_cli.normalisation.evidence import Evidence, is_placeholder
from arcane_cli.producers.base import Description, RunHeader, Span
from arcane_cli.producers.table import describe_weight, of_header

ROOT_OPEN = opening_tag(b"LesHouchesEvents")
HEADER_OPEN, HEADER_CLOSE = opening_tag(b"header"), closing_tag(b"header")
_INIT_OPEN, _INIT_CLOSE = opening_tag(b"init"), closing_tag(b"init")
_WEIGHT_OPEN = opening_tag(b"weight")
_WEIGHT_INFO = opening_tag(b"weightinfo")
_INITRWGT_OPEN, _INITRWGT_CLOSE = opening_tag(b"initrwgt"), closing_tag(b"initrwgt")
_EVENT_COUNT = re.compile(rb"""<xsecinfo\b[^<>]{0,500}?\sneve\s*=\s*["']\s*(\d{1,18})\b""")
OTHER_NOMINAL = b"<!-- arcane has replaced XWGTUP by one of the named weights. -->\n"
_NUMBER_START = re.compile(rb"[+\-.]*\d")
_LONGEST_DESCRIPTION = 1000


@dataclass(frozen=True)
class NumberLine:
    values: list[float]
    spans: list[Span]


@dataclass(frozen=True)
class Init:
    start: int
    beams: NumberLine
    processes: list[NumberLine]

    @property
    def idwtup(self) -> int:
        return int(self.beams.values[8])


class Header:
    """`text` is the header as it stands; `masked` has its comments and CDATA blanked out."""

    def __init__(self, text: bytes, name: str, first_line: int = 1) -> None:
        self.text, self.masked = text, mask(text)[0]
        self._name, self._first_line = name, first_line
        self.root = ROOT_OPEN.search(self.masked)
        self.init = self._read_init()
        self.producer = of_header(plain := text.decode("latin-1"))
        self.shelter = self._find_shelter()
        self.declaration_span = self._find_declaration()
        self.weight_tags = self._find_weights()
        self.weight_ids = tuple(dict.fromkeys(weight_id(tag[0]) for tag in self.weight_tags))
        beams = tuple(self.init.beams.values[:4]) if self.init else ()
        self.run = RunHeader(plain, self.weight_ids, beams)

    def describe(self) -> FileInfo:
        declaration = Declaration()
        if span := self.declaration_span:
            text = self.text[span[0] : span[1]].decode("latin-1")
            if (whole := mended(text)) != text:
                warn(
                    f"{self._place(span[0])}: another program has cut the <arcane> declaration at "
                    f"{LONGEST_LINE} characters. The weights are whole, but the sums from before "
                    "arcane's step are lost, as may be the roles that were given to named weights."
                )
            declaration = Declaration.parse(whole, self._place(span[0]))
            # Without events, what was to follow them is a part of the header.
            declaration = declaration.with_late_sums(self.run.text[span[1] :])
        reweighted = declaration.reweighted or bool({W_MC_ID, W_DELTA_ID} & set(self.weight_ids))
        evidence = self.producer.explain(self._evidence(declaration), self.run)
        # A card asks for the generator's number of events, and not for ours.
        written = stored_number(({}, *declaration.applied)[-1], "after_events")
        evidence = replace(
            evidence,
            promised_events=int(written or 0) or evidence.promised_events,
            weights_error=abs(declaration.weights_error * (evidence.xsecup or 0.0)),
        )
        known = (declaration, evidence, self.weight_ids, self.run.beams, reweighted)
        spellings = self._in_lower_case(declaration)
        return FileInfo(self._name, "lhe", *known, producer=self.producer, spellings=spellings)

    def _in_lower_case(self, declaration: Declaration) -> dict[str, str]:
        """MadSpin writes the events' ids so, and leaves those of the header as they were."""
        uses = Counter(identifier.lower() for identifier in self.weight_ids)
        return {
            identifier.lower(): identifier
            for identifier in self.weight_ids
            if uses[identifier.lower()] == 1
            and (own_column(identifier) or declaration.variation_index(identifier) >= 0)
        }

    def descriptions(self) -> dict[str, Description]:
        found = {}
        for tag in self.weight_tags:
            text = self.masked[tag.end() : tag.end() + _LONGEST_DESCRIPTION].partition(b"<")[0]
            written = (part.decode("utf-8", "replace") for part in (tag[0], text))
            found[weight_id(tag[0])] = describe_weight(*written)
        return found

    def _place(self, offset: int) -> str:
        line = self._first_line + self.text.count(b"\n", 0, offset)
        return f"{self._name}, line {line:,}"

    def _tags(self, pattern: re.Pattern[bytes]) -> list[re.Match[bytes]]:
        found = pattern.finditer(self.masked)
        return [tag for tag in found if not on_hash_line(self.masked, tag.start())]

    def _read_init(self) -> Init | None:
        # The last with numbers in it, since header text may mention the tag.
        for tag in reversed(self._tags(_INIT_OPEN)):
            end = self.masked.find(b"<", tag.end())
            lines = self._number_lines(tag.end(), len(self.masked) if end < 0 else end)
            if not lines:
                continue
            beams, *rest = lines
            if len(beams.values) < 10 or not all(map(math.isfinite, beams.values)):
                raise InputError(
                    f"{self._place(beams.spans[0][0])}: the first line of <init> needs 10 finite "
                    "numbers.\nCorrect the line, or write the file again."
                )
            for line in rest:
                if len(line.values) < 4 or not math.isfinite(line.values[3]):
                    raise InputError(
                        f"{self._place(line.spans[0][0])}: a process line of <init> needs XSECUP, "
                        "XERRUP, XMAXUP and LPRUP.\nCorrect the line, or write the file again."
                    )
            return Init(tag.start(), beams, rest)
        return None

    def _number_lines(self, start: int, end: int) -> list[NumberLine]:
        lines: list[NumberLine] = []
        for line in re.compile(rb"[^\n]+").finditer(self.masked, start, end):
            if lines and len(lines[0].values) >= 10 and len(lines) > lines[0].values[9]:
                break
            stop = line.start() + len(line[0].partition(b"#")[0])
            tokens = list(re.compile(rb"\S+").finditer(self.masked, line.start(), stop))
            if not tokens:
                continue
            if not _NUMBER_START.match(tokens[0][0]) and tokens[0][0].lower() not in (
                b"nan",
                b"inf",
            ):
                break
            tokens = tokens[: 4 if lines else 10]
            try:
                values = parse_numbers([token[0] for token in tokens])
            except BadNumber as error:
                raise InputError(
                    f"{self._place(line.start())}: {quote(error.token)} in <init> is not a number."
                    "\nCorrect the line, or write the file again."
                ) from None
            lines.append(NumberLine(values.tolist(), [token.span() for token in tokens]))
        return lines

    def _find_shelter(self) -> Span | None:
        """The inside of the element that the producer's tools keep when they write a header."""
        name = self.producer.kept_element
        if name and (opening := opening_tag(name).search(self.masked)):
            closing = closing_tag(name).search(self.masked, opening.end())
            return (opening.end(), closing.start()) if closing else None
        return None

    def _find_declaration(self) -> Span | None:
        # Those tools make CDATA of the shelter's text.
        start, end = self.shelter or (0, 0)
        text = self.masked[:start] + self.text[start:end] + self.masked[end:]
        found = re.finditer(rb"<arcane(?=[\s>/])[^<>]*>", text)
        openings = [tag for tag in found if not on_hash_line(text, tag.start())]
        if not openings:
            return None
        if len(openings) > 1:
            raise InputError(
                f"{self._place(openings[1].start())}: a second <arcane> declaration.\n"
                "A file has one; process merged files one by one."
            )
        if openings[0][0].endswith(b"/>"):
            return openings[0].span()
        closing = re.compile(rb"</arcane\s*>").search(text, openings[0].end())
        return openings[0].start(), closing.end() if closing else openings[0].end()

    def weight_blocks(self) -> list[Span]:
        """The inside of each `<initrwgt>`."""
        blocks: list[Span] = []
        for tag in self._tags(_INITRWGT_OPEN):
            if not tag[0].endswith(b"/>") and not (blocks and tag.start() < blocks[-1][1]):
                end = _INITRWGT_CLOSE.search(self.masked, tag.end())
                end = end or HEADER_CLOSE.search(self.masked, tag.end())
                end = end or _INIT_CLOSE.search(self.masked, tag.end())
                blocks.append((tag.end(), end.start() if end else len(self.masked)))
        return blocks

    def _find_weights(self) -> list[re.Match[bytes]]:
        blocks = self.weight_blocks()
        tags = [tag for block in blocks for tag in _WEIGHT_OPEN.finditer(self.masked, *block)]
        return tags or self._tags(_WEIGHT_INFO)

    def _evidence(self, declaration: Declaration) -> Evidence:
        lines = [line.values for line in self.init.processes] if self.init else []
        xsecup = sum(line[0] for line in lines)
        placeholder = all(is_placeholder(*line[:2]) for line in lines) or xsecup == -1
        stated = [
            (int(n), value, error if 0 < error < math.inf else 0.0) for value, error, _, n in lines
        ]
        count = _EVENT_COUNT.search(self.text)
        return Evidence(
            declared=declaration.norm,
            idwtup=self.init.idwtup if self.init else None,
            xsecup=xsecup if math.isfinite(xsecup) and xsecup and not placeholder else None,
            xerrup=math.hypot(*(error for _, _, error in stated)),
            by_process=tuple(stated),
            promised_events=(int(count[1]) or None) if count else None,
        )
