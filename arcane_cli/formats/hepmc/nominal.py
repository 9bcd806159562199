"""Which weight a producer means as the nominal one, by the names (arXiv:2203.08230)."""

from __future__ import annotations

import re
from collections.abc import Sequence

from arcane_cli.producers.pythia import MERGED, at_central_scale, is_vetoed, merged_places

# In order of preference, and of any case. "0" is also what HepMC2 calls the first unnamed weight.
USUAL_NAMES = ("weight", "default", "nominal", "cv")
_NAMES = (("",), USUAL_NAMES, ("0",))
_NO_VARIATION = re.compile(r"(?i)EXTRA|IRREG|AUX")
_LIKELY = (
    re.compile(r"(?i)^weight|nominal|central|default"),
    re.compile(r"(?i)(?=.*MUR\W?1(\.0*)?(?![\d.]))(?=.*MUF\W?1(\.0*)?(?![\d.]))"),
    re.compile(r"(?i)weight|wgt"),
)


def is_nominal_name(name: str) -> bool:
    return any(name.lower() in candidates for candidates in _NAMES)


def find_nominal(names: Sequence[str]) -> int | None:
    # Beside these, `Weight` is the LHE file's, which knows nothing of the veto.
    if is_vetoed(names):
        return at_central_scale(names)
    for candidates in _NAMES:
        for place, name in enumerate(names):
            if name.lower() in candidates:
                return place
    others = merged_places(names) or [
        i for i, name in enumerate(names) if not _NO_VARIATION.match(name)
    ]
    return others[0] if len(others) == 1 else 0 if len(names) == 1 else None


def likely_first(names: Sequence[str]) -> list[str]:
    def rank(name: str) -> tuple[bool, ...]:
        unlike = (not pattern.search(name) for pattern in _LIKELY)
        return not name.startswith(MERGED), bool(_NO_VARIATION.match(name)), *unlike

    return sorted(map(str.strip, names), key=rank)
