"""What files must share to follow one plan, or to have one header."""

from __future__ import annotations

from arcane_cli.formats.base import FileInfo


def identity_of(info: FileInfo) -> dict[str, object]:
    """What can be compared before any event is read. The keys are stored in plans."""
    terms = [
        f"{term.name} in stage {term.stage} with "
        + "; ".join(map(" ".join, (term.names, term.roles, term.visible, term.latent)))
        + "; shift" * term.shift
        + "; signed" * term.signed
        + "".join(f"; variation {name}" for name in term.variations)
        + f"; the last {term.by_ratio} by their ratio" * bool(term.by_ratio)
        for term in info.declaration.terms
    ]
    return {
        "format": info.format,
        "beams": list(info.beams),
        "terms": terms,
        "reweighted": info.reweighted,
        "weight_ids": list(info.weight_ids),
        "event_norm": info.evidence.event_norm,
        "abs_idwtup": abs(info.evidence.idwtup or 0) or None,
    }


def first_difference(here: dict[str, object], there: dict[str, object]) -> str | None:
    for what, value in here.items():
        unknown = what == "beams" and not (value and there[what])
        if value != there[what] and not unknown:
            mine, theirs = value, there[what]
            if what == "terms" and _term_names(mine) != _term_names(theirs):
                mine, theirs = _term_names(mine), _term_names(theirs)
            return f"it differs in {what}: {_shown(mine)} here, but {_shown(theirs)}"
    return None


def _term_names(terms: object) -> list[str]:
    return [str(term).partition(" ")[0] for term in terms] if isinstance(terms, list) else []


def _shown(value: object) -> str:
    if value in (None, [], {}):
        return "none"
    text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return text if len(text) <= 200 else text[:200] + "…"
