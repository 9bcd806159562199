"""`arcane train`: learns a redistribution from recorded events.

job.py runs the steps: sample.py reads, fitting.py learns (network.py, descent.py, selection.py),
export.py writes ONNX, and assessment.py tries the written model on held-out events.
"""
