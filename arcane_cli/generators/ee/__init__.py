"""e⁺e⁻ → q q̄ (g) at MC@NLO, to the first emission: the worked example for generator authors.

Start with `matching.py`, which holds all that concerns ARCANE.

The five quarks are massless, and α_s runs at one loop with five flavours. Let x₁ and x₂ be the
energy fractions of quark and antiquark, y_i = 1 − x_i, t = s y₁ y₂ and a = C_F α_s / 2π. The Born
density is b₁ along the quark's direction, and b₂ along the antiquark's. The shower's kernel is the
Catani–Seymour dipole

    k_q = (2 / (y₁ + y₂) − 1 − x₁) / y₂ + y₁ / x₂        and k_q̄ with 1 ↔ 2

and Δ(t) is its Sudakov factor, the probability of no emission above t. Three pathways lead to a q
q̄ g event, with these contributions:

    S_quark        (1 + 2a(s)) b₂ a(t) k_q Δ(t)
    S_antiquark    (1 + 2a(s)) b₁ a(t) k_q̄ Δ(t)
    H              a(s) [(x₁² b₁ + x₂² b₂) / (y₁ y₂) − k_q b₂ − k_q̄ b₁]

The first two are sampled by the veto algorithm. H is mostly negative. A starting scale below the
default of √s / 2 opens a dead zone, which only H events fill. There the dipoles are not subtracted
from H, and their integral comes off the factor 1 + 2a(s). Every pathway writes the scale √t, so
that the next shower cannot tell them apart. Events without an emission have one pathway, and no
record. The scale variations change α_s in the matrix elements.
"""
