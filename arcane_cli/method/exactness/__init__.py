"""The statistical tests behind `check`. docs/check.md says what each one catches.

Each test sums a number x that has mean 0 at every visible event (`residuals`, `tally`). Its score
is that sum over its error (`noise`, `scores`). With T tests, the `verdict` is a failure if some
score exceeds √(2 ln(2T / 10⁻⁵)), which is about 6. The error is

    √((Σx² + 2 Σ E[x²]) / 3)

where E[x²] comes from the record. It therefore knows of rare, heavy events that have not occurred
yet, where √Σx² alone would give false alarms. Two things widen it:

- With estimated densities or a shift, E[x²] is an estimate too, so the error allows for heavy terms
  that may be missing. That matters in small bins, where a report's pulls are narrower than 1.
- `neighbours` may share a hidden number, as in some merged samples. If their shifts are clearly
  correlated, the error includes the covariances of records up to 32 apart.
"""
