"""Whizard."""

from __future__ import annotations

from dataclasses import replace

from arcane_cli.method.events import Role
from arcane_cli.normalisation.evidence import Evidence
from arcane_cli.producers.base import Producer, RunHeader


class Whizard(Producer):
    name = "Whizard"
    signs = ("WHIZARD",)
    roles = {Role.COPY: "sqme_.*"}

    def explain(self, evidence: Evidence, header: RunHeader) -> Evidence:
        """Its weighted events are in fb, and each process has a scale of its own."""
        return replace(
            evidence,
            other_unit="Whizard's weights are not in pb",
            separate_processes=abs(evidence.idwtup or 0) == 4,
        )
