"""Which process a header's run cards describe, without what varies from shard to shard.

Only settings that are known to choose the process or its phase space count. Seeds, event counts,
file names and the integrator's settings are not among them, and neither is anything unknown.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable

_SHOWN = 120
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?")
_MADGRAPH_CUT = re.compile(
    r"(pt|eta|dr|mm|ht|iht|xpt|mll|mxx|miss|xeta|deltaeta|e[jbal](max)?$|dsqrt_shat|xqcut)\w*"
)
_POWHEG_PROCESS = re.compile(r"idvecbos|\w*decaymode\w*|ttype|[hq]mass|semileptonic")
_POWHEG_CUT = re.compile(r"(min|max)_\w+_mass|mass_(low|high)|mllm(in|ax)|bornktmin")
_JHUGEN_PROCESS = re.compile(r"(?i)\b(process|decaymode[12]|mreso)=(\S+)")


def process_card(header: bytes) -> dict[str, str]:
    """A short text for each thing that the header settles, such as `process` and `cuts`."""
    text = header.decode("latin-1")
    found = _madgraph(text) | _sherpa(text) | _powheg(text) | _jhugen(text)
    return {what: _short(entries) for what, entries in found.items()}


def _madgraph(text: str) -> dict[str, list[str]]:
    found = {}
    labels: dict[str, list[str]] = {}
    processes: list[str] = []
    # MadGraph wraps long lines of this card with a backslash.
    for line in _lines(re.sub(r"\\\r?\n", "", _element(text, "MG5ProcCard")), "#"):
        words = line.split()
        if words[0] == "define" and len(words) > 2:
            members = (m for word in words[2:] if word != "=" for m in labels.get(word, [word]))
            labels[words[1]] = sorted(members)
        elif words[0] == "generate":
            processes = [" ".join(words[1:])]
        elif words[:2] == ["add", "process"]:
            processes.append(" ".join(words[2:]))
    if processes:
        found["process"] = processes
        used = {word for process in processes for word in re.split(r"[ ,()]", process)}
        for label in used & set(labels):
            found[f"particles called {label}"] = [" ".join(labels[label])]
        decays = _lines(_element(text, "madspin"), "#")
        found["decays"] = [line for line in decays if line.startswith("decay ")]
    if card := _element(text, "MGRunCard"):
        pairs = (line.lower().rpartition("=") for line in _lines(card, "#!"))
        values = {key.strip(): _canonical(value.strip()) for value, _, key in pairs}
        # Cards list different cuts that are switched off.
        found["cuts"] = [
            f"{key} = {value}"
            for key, value in values.items()
            if _MADGRAPH_CUT.fullmatch(key) and value not in ("0", "-1") and re.search(r"\d", value)
        ]
    return found


def _sherpa(text: str) -> dict[str, list[str]]:
    """From the YAML of Sherpa 3, or the `(processes){ … }` of Sherpa 2."""
    card = "\n".join(_lines(_element(text, "SHRunCard"), "#%", indented=True))
    processes = re.findall(r"(?:-?\d+ +)+-> *[^:;\"'\n]+", card)
    if not processes:
        return {}
    cuts = re.search(r"(?s)(?:^|\n)SELECTORS:(.*?)(?=\n\w|\Z)|\(selector\) *\{(.*?)\}\(", card)
    words = re.findall(r"[^\s\[\],;]+", cuts[1] or cuts[2] or "") if cuts else []
    return {
        "process": [" ".join(process.split()) for process in processes],
        "cuts": [" ".join(_canonical(word) for word in words if word != "-")] if words else [],
    }


def _powheg(text: str) -> dict[str, list[str]]:
    card = text.partition("powheg.input contained:")[2].partition("End of powheg.input")[0]
    pairs = [words[:2] for line in _lines(card, "#!") if len(words := line.lower().split()) > 1]
    if not pairs:
        return {}
    return {
        what: [f"{key} {_canonical(value)}" for key, value in pairs if known.fullmatch(key)]
        for what, known in (("process settings", _POWHEG_PROCESS), ("cuts", _POWHEG_CUT))
    }


def _jhugen(text: str) -> dict[str, list[str]]:
    if not (command := re.search(r"Command line: \S*JHUGen (.*)", text)):
        return {}
    chosen = _JHUGEN_PROCESS.findall(command[1])
    return {"process settings": [f"{key.lower()}={_canonical(value)}" for key, value in chosen]}


def _element(text: str, tag: str) -> str:
    return text.partition(f"<{tag}>")[2].partition(f"</{tag}>")[0].replace("<![CDATA[", "")


def _lines(text: str, comments: str, indented: bool = False) -> list[str]:
    """Those that are not empty, without their comments."""
    lines = re.sub(f"[{comments}].*", "", text).splitlines()
    return [line.rstrip() if indented else " ".join(line.split()) for line in lines if line.strip()]


def _canonical(word: str) -> str:
    """20, 20.0 and 2d1 are one value."""
    return f"{float(word.replace('d', 'e')):.8g}" if _NUMBER.fullmatch(word) else word


def _short(entries: Iterable[str]) -> str:
    text = "; ".join(sorted(set(entries))) or "none"
    if len(text) <= _SHOWN:
        return text
    return f"{text[:_SHOWN]}… [{hashlib.sha256(text.encode()).hexdigest()[:8]}]"
