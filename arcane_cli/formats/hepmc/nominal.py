"""Which weight a producer means as the nominal one, by the names (arXiv:2203.08230)."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

# In order of preference, and of any case. "0" is also what HepMC2 calls the first unnamed weight.
USUAL_NAMES = ("weight", "default", "nominal", "cv")
_NAMES = (("",), USUAL_NAMES, ("0",))
_NO_VARIATION = re.compile(r"(?i)EXTRA|IRREG|AUX")
# MadGraph's Pythia interface ends each name in the merging scale, which is 0 without merging.
_MERGING_SCALE = re.compile(r"MERGING=([\d.]+)$")
_MERGED = "Weight_MERGING="
_LIKELY = (
    re.compile(r"(?i)^weight|nominal|central|default"),
    re.compile(r"(?i)(?=.*MUR\W?1(\.0*)?(?![\d.]))(?=.*MUF\W?1(\.0*)?(?![\d.]))"),
    re.compile(r"(?i)weight|wgt"),
)


def merging_scale(name: str) -> str | None:
    found = _MERGING_SCALE.search(name)
    return found[1] if found else None


def merged_places(names: Sequence[str]) -> list[int]:
    """Of the central weight after the merging veto, at each scale."""
    return [i for i, name in enumerate(names) if name == f"{_MERGED}{merging_scale(name)}"]


def is_nominal_name(name: str) -> bool:
    return any(name.lower() in candidates for candidates in _NAMES)


def find_nominal(names: Sequence[str]) -> int | None:
    merged = merged_places(names)
    # Beside these, `Weight` is the LHE file's, which knows nothing of the veto.
    if any((merging_scale(names[place]) or "").strip("0.") for place in merged):
        return _at_central_scale(names, merged)
    for candidates in _NAMES:
        for place, name in enumerate(names):
            if name.lower() in candidates:
                return place
    others = merged or [i for i, name in enumerate(names) if not _NO_VARIATION.match(name)]
    return others[0] if len(others) == 1 else 0 if len(names) == 1 else None


def _at_central_scale(names: Sequence[str], merged: Sequence[int]) -> int | None:
    """The other variations are made at the central scale, unless they are made at all of them."""
    uses = Counter(map(merging_scale, names))
    counts = [uses[merging_scale(names[place])] for place in merged]
    return merged[counts.index(max(counts))] if counts.count(max(counts)) == 1 else None


def likely_first(names: Sequence[str]) -> list[str]:
    def rank(name: str) -> tuple[bool, ...]:
        unlike = (not pattern.search(name) for pattern in _LIKELY)
        return not name.startswith(_MERGED), bool(_NO_VARIATION.match(name)), *unlike

    return sorted(map(str.strip, names), key=rank)
