"""e⁺e⁻ → q q̄ (g) at MC@NLO, to the first emission: the worked example for generator authors.

Start with `matching.py`, which holds all that concerns ARCANE. docs/generator.md has the physics.
"""
