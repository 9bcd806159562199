"""The method of arXiv:2502.08052, on columns of numbers. Nothing here knows a file format.

In the paper's order: `sign_problem`, `records`, `redistribution`, `unweighting` and `exactness`.
Real files also need `events`, `agreement`, `weight_units`, `named_weights` and `observables`.
"""
