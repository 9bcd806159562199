"""Warnings for a strategy that can do nothing with a file."""

from __future__ import annotations

from arcane_cli.errors import warn
from arcane_cli.method.records.declaration import Declaration

_HARD_REMAINDER = "hard-remainder"


def warn_of_no_remainder(name: str, declaration: Declaration, strategy: str) -> None:
    """Before any event is read. Shifts may still change the weights, and would hide this."""
    if _lacks_remainder(declaration, strategy):
        warn(
            f'{name} declares no pathway with role="remainder", so {strategy} moves no weight.\n'
            "Use --strategy channel-average, or give that role to the pathway to empty."
        )


def warn_of_no_correction(name: str, declaration: Declaration, strategy: str) -> None:
    """After the last event, if W_Δ was 0 for all of them."""
    if _lacks_remainder(declaration, strategy):
        return  # said already, with the cause
    if any(term.varies_f for term in declaration.terms):
        advice = "`arcane stats` shows what channel-average gives, and `arcane check` the pathways."
    elif any(term.latent for term in declaration.terms):
        advice = "No term has a second pathway. To use the latents, see `arcane train`."
    else:
        advice = "No term has a second pathway to move weight to."
    warn(f"{name}: {strategy} changes no weight: W_Δ is 0 for every event.\n{advice}")


def _lacks_remainder(declaration: Declaration, strategy: str) -> bool:
    return (
        strategy == _HARD_REMAINDER
        and any(term.varies_f for term in declaration.terms)
        and all(role == "standard" for term in declaration.terms for role in term.roles)
    )
