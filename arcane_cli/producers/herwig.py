"""Herwig. It follows the standards: its last event states σ, and its weights are relative."""

from arcane_cli.producers.base import Producer


class Herwig(Producer):
    name = "Herwig"
