"""The names that the record format and our own layout give to objects and branches."""

from __future__ import annotations

from arcane_cli.method.records.declaration import VARIATION_PREFIX as VARIATION_PREFIX
from arcane_cli.method.records.declaration import W_DELTA_COLUMN, W_MC_COLUMN, Term

DECLARATION = "arcane"
EVENTS = "Events"
W_MC = W_MC_COLUMN
W_DELTA = W_DELTA_COLUMN

# Only in files converted from LHE.
LHE_HEADER = "lhe_input_header"
EVENT_GROUP = "event_group"
NAMED_NUMBER_PREFIX = "info_"

# ROOT prefers the main tree's branch to a friend's of the same name, so these are all new names.
FRIEND_TREE = "arcane_friend"
FRIEND_WEIGHT = "arcane_weight"
FRIEND_GROUP = "arcane_id"
FRIEND_TRIALS = "arcane_trials"


def record_branch(term: Term, field: str) -> str:
    return f"arcane_{term.name}_{field}"


def record_branches(term: Term) -> dict[str, int | slice]:
    """Each branch of a term's record, and its columns in a table of records."""
    return {record_branch(term, field): where for field, where in term.columns.items()}
