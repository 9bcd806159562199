"""Write events with their history records, from a generator in Python (docs/recording.md).

Declare the hidden choices with `Term` and `Pathway`. Open a `Recorder`, and for each batch hand it
`Events`, made of `Particle`s, and one `Record` per term. A `Route` keeps the chain rule for one
pathway; a `VetoChain` keeps it for the rejected proposals of a veto algorithm. `Varied`
holds what a variation changes in a record.
"""

from arcane_cli.method.records.declaration import Pathway, Term
from arcane_cli.recording.chain_rule import Route, VetoChain
from arcane_cli.recording.events import Beam, Events, Particle
from arcane_cli.recording.record import Record, Varied
from arcane_cli.recording.recorder import Recorder

__all__ = [
    "Beam",
    "Events",
    "Particle",
    "Pathway",
    "Record",
    "Recorder",
    "Route",
    "Term",
    "Varied",
    "VetoChain",
]
