"""Redistribution functions, and the one place that turns their g into W_Δ."""
