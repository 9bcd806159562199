"""Which tree holds the events, and what each of its weight branches means."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from arcane_cli.errors import InputError, UsageError, listed
from arcane_cli.formats.root import names
from arcane_cli.formats.root.tables import Table
from arcane_cli.method.events import Role
from arcane_cli.method.named_weights.roles import Roles, matches, whole_name
from arcane_cli.normalisation.conventions import Normalisation
from arcane_cli.options import ReadOptions

EFT_COEFFICIENTS = "EFTfitCoefficients"
NAMED_RATIOS = "LHEWeight_*"
KEEPS_SUM = Normalisation("sum", "a ROOT file keeps its sum unless it declares otherwise")
_WEIGHT_LIKE = re.compile(r"(?i)weight|wgt|coeff|^w(_|\d|$)")


@dataclass(frozen=True)
class Layout:
    name: str
    weight: str
    element: int | None = None  # of a list whose other elements are variations
    copies: tuple[str, ...] = ()  # of the weight
    followers: tuple[str, ...] = ()  # proportional to the weight
    per_row: tuple[str, ...] = ()  # followers whose mean is over rows, not over events
    variations: tuple[str, ...] = ()
    ratios: tuple[str, ...] = ()
    vouched: tuple[str, ...] = ()  # variations that the user has named
    factors: str | None = None  # a pattern for the weight-like names that are known to be none
    group: str | None = None  # consecutive rows that agree in it are one event
    trials: str | None = None
    process: str | None = None
    normalisation: Normalisation = KEEPS_SUM

    @property
    def weight_branches(self) -> tuple[str, ...]:
        return self.weight, *self.copies, *self.followers, *self.variations, *self.ratios

    @property
    def weight_option(self) -> str:
        return self.weight if self.element is None else f"{self.weight}[{self.element}]"


OWN = Layout(
    "arcane",
    "weight",
    variations=(f"{names.VARIATION_PREFIX}*",),
    group=names.EVENT_GROUP,
    process="process",
)
OTHER = Layout("unknown", "")
FRIEND = Layout("friend", names.FRIEND_WEIGHT, group=names.FRIEND_GROUP, trials=names.FRIEND_TRIALS)
NANOAOD = Layout(
    "NanoAOD",
    "genWeight",
    copies=("Generator_weight", "LHEWeight_originalXWGTUP"),
    followers=(EFT_COEFFICIENTS,),
    ratios=("LHEScaleWeight", "LHEPdfWeight", "LHEReweightingWeight", "PSWeight", NAMED_RATIOS),
    factors=r"btagWeight_|L1\w*PreFiringWeight_|puWeight|PrefireWeight|\w*_puppiWeight",
)
NTUPLE = Layout(
    "NLO ntuple",
    "weight2",
    followers=("weight", "me_wgt", "me_wgt2", "usr_wgts", "ps_wgt"),
    per_row=("weight", "me_wgt", "usr_wgts", "ps_wgt"),
    group="id",
    trials="ncount",
    normalisation=Normalisation("average", "an ntuple's weight2 is averaged over its events"),
)
_ATLAS_FACTORS = r".*(PileupWeight|beamSpotWeight|TTVA|constituentWeights)"
_KNOWN = (
    FRIEND,
    NTUPLE,
    NANOAOD,
    *(
        Layout("PHYSLITE", f"EventInfo{store}mcEventWeights", element=0, factors=_ATLAS_FACTORS)
        for store in ("AuxDyn.", "Aux.", "AuxDyn:")
    ),
    Layout(
        "Delphes",
        "Event.Weight",
        copies=("EventLHEF.Weight",),
        variations=("Weight.Weight", "WeightLHEF.Weight", "Rwgt.Weight"),
    ),
)
_PARTS = ("copies", "followers", "variations", "ratios")
_PART_FOR = {
    Role.ABSOLUTE: "variations",
    Role.UNSCALED: "variations",
    Role.SCALED: "variations",
    Role.RATIO: "ratios",
    Role.FOLLOW: "followers",
}


def find_layout(
    tables: Sequence[Table], options: ReadOptions, roles: Roles, declared: bool
) -> tuple[Table, Layout]:
    """`tables` are those that --tree allows; `declared` if the file has a declaration."""
    found = [
        (table, layout)
        for table in tables
        for layout in _layouts_of(table, options.weight, declared)
    ]
    if len(found) != 1:
        raise _undecided(tables, options.weight, bool(found))
    table, layout = found[0]
    layout = _with_named_branches(table, _present_parts(table, layout), options)
    layout = _with_given_roles(table, layout, roles)
    _require_numbers(table, layout)
    return table, layout


def _layouts_of(table: Table, chosen: str | None, declared: bool) -> list[Layout]:
    known = [layout for layout in _KNOWN if layout.weight in table.branches]
    if NTUPLE in known and NTUPLE.group not in table.branches:
        known.remove(NTUPLE)
    ours = declared or "Particle_pdgId" in table.branches
    if ours and OWN.weight in table.branches and NTUPLE not in known:
        known.append(OWN)
    if chosen is None:
        return known
    indexed = None if table.find(chosen) else re.fullmatch(r"(.+)\[(\d{1,9})\]", chosen)
    if (weight := table.find(indexed[1] if indexed else chosen)) is None:
        return []
    element = int(indexed[2]) if indexed else None
    for layout in known:
        if layout.weight == weight:
            return [layout if element is None else replace(layout, element=element)]
    return [_with_weight(known[0] if known else OTHER, weight, element)]


def _with_weight(layout: Layout, weight: str, element: int | None) -> Layout:
    """The layout's own weight then follows the chosen one, so that it stays unbiased."""
    followers = tuple(name for name in (layout.weight, *layout.followers) if name)
    changed = replace(layout, weight=weight, element=element, followers=followers, per_row=())
    if layout.normalisation is KEEPS_SUM:
        return changed
    doubt = Normalisation(None, f"the per-event weight of this file is {layout.weight}")
    return replace(changed, trials=None, normalisation=doubt)


def _present_parts(table: Table, layout: Layout) -> Layout:
    def present(patterns: Iterable[str]) -> tuple[str, ...]:
        return tuple(n for p in patterns for n in _matching(table, p) if n != layout.weight)

    def flat(name: str | None) -> str | None:
        shape = table.shape(name) if name in table.branches else None
        return name if shape and not shape.is_list else None

    if layout.group in table.branches and not flat(layout.group):
        raise InputError(
            f"{table.place}: {layout.group} should tell which rows are one event, but it is not "
            "one number per entry.\nWrite the file again with a whole number there."
        )
    layout = replace(
        layout,
        copies=present(layout.copies),
        followers=present(layout.followers),
        variations=present(layout.variations),
        ratios=tuple(name for name in present(layout.ratios) if name not in layout.copies),
        group=flat(layout.group),
        trials=flat(layout.trials),
        process=flat(layout.process),
    )
    if layout.trials is None:
        return layout
    # With trial counts, `weight` and `weight2` are the same number.
    counted = Normalisation("trials", f"the events carry trial counts in {layout.trials}")
    return replace(layout, per_row=(), normalisation=counted)


def _matching(table: Table, pattern: str) -> list[str]:
    if name := table.find(pattern):
        return [name]
    return [name for name in table.branches if fnmatchcase(name, pattern)] if "*" in pattern else []


def _with_named_branches(table: Table, layout: Layout, options: ReadOptions) -> Layout:
    def named(option: str, patterns: Sequence[str]) -> tuple[str, ...]:
        found: dict[str, None] = {}
        for pattern in patterns:
            matches = [
                name
                for name in _matching(table, pattern)
                if name != layout.weight and not name.startswith("arcane_")
            ]
            if not matches:
                raise InputError(
                    f"{table.place}: no branch other than the weight and arcane's own matches "
                    f"{option} {pattern}.\nCandidates: {listed(weight_candidates(table))}."
                )
            found |= dict.fromkeys(matches)
        return tuple(found)

    variations = named("--variation-branch", options.variation_branches)
    ratios = named("--ratio-branch", options.ratio_branches)
    if both := set(variations) & set(ratios):
        raise UsageError(f"{min(both)} is named by both --variation-branch and --ratio-branch.")

    def others(branches: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in branches if name not in variations + ratios)

    return replace(
        layout,
        copies=others(layout.copies),
        followers=others(layout.followers),
        variations=others(layout.variations) + variations,
        ratios=others(layout.ratios) + ratios,
        vouched=variations,
    )


def _with_given_roles(table: Table, layout: Layout, roles: Roles) -> Layout:
    """Files each branch that --named-weight names, as a whole or by an element."""
    if not roles.given:
        return layout
    parts = {key: list(getattr(layout, key)) for key in _PARTS}
    fixed = (layout.weight, layout.group, layout.trials, layout.process)
    for name in table.branches:
        if name in fixed or name.startswith("arcane_"):
            continue
        role = roles.said(name)
        by_element = any(p != whole_name(p) and matches(whole_name(p), name) for p in roles.given)
        if (role is None and not by_element) or not (shape := table.shape(name)):
            continue
        if shape.dtype.kind != "f" and name not in roles.given:
            continue  # a counter that a * took in
        if role is None and name in layout.variations + layout.ratios:
            continue
        for members in parts.values():
            if name in members:
                members.remove(name)
        part = "variations" if by_element or role is None else _PART_FOR.get(role)
        if part is not None:
            parts[part].append(name)
    copies, followers, variations, ratios = (tuple(parts[key]) for key in _PARTS)
    return replace(layout, copies=copies, followers=followers, variations=variations, ratios=ratios)


def _require_numbers(table: Table, layout: Layout) -> None:
    for name in layout.weight_branches:
        if table.shape(name) is None:
            raise InputError(
                f"{table.place}: {name} should be a weight, but holds neither a number nor a list "
                f"of numbers.\nCandidates for --weight: {listed(weight_candidates(table))}."
            )


def weight_candidates(table: Table) -> list[str]:
    """Floating-point branches with a name like a weight's, the plainest first."""
    shapes = {name: table.shape(name) for name in table.branches if _WEIGHT_LIKE.search(name)}
    found = {name: shape for name, shape in shapes.items() if shape and shape.dtype.kind == "f"}
    return sorted(found, key=lambda name: (found[name].is_list, len(name)))


def unexplained_branches(table: Table, layout: Layout) -> list[str]:
    """Those that would be copied, yet could be weights: any single number, and lists so named."""
    ours = ("arcane_", names.NAMED_NUMBER_PREFIX)
    return [
        name
        for name in table.branches
        if name not in layout.weight_branches
        and not name.startswith(ours)
        and not (layout.factors and re.match(layout.factors, name))
        and (shape := table.shape(name))
        and shape.dtype.kind == "f"
        and (not shape.is_list or _WEIGHT_LIKE.search(name))
    ]


def _undecided(tables: Sequence[Table], chosen: str | None, several: bool) -> InputError:
    name = tables[0].origin.name
    if several:
        lines = [f"{name}: more than one tree or branch could hold the event weight."]
    elif chosen is not None:
        lines = [f"{name}: there is no branch {chosen}."]
    else:
        lines = [f"{name}: cannot tell which branch is the event weight."]
    for table in tables[:12]:
        candidates = weight_candidates(table) or list(table.branches)
        lines.append(f"  {table.path} ({table.entries:,} entries): {listed(candidates)}")
    return InputError("\n".join([*lines, "Choose with --tree NAME and --weight BRANCH."]))
