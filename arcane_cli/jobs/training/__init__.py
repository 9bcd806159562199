"""`arcane train`: learns a redistribution from recorded events.

job.py runs the steps: sample.py reads, fitting.py learns (network.py, descent.py, selection.py),
export.py writes ONNX, and assessment.py tries the written model on held-out events.

The fit alternates between the network and the choice of the basis functions that explain the most,
so there are at most 255 of those, however many latents there are. A tenth of the sample decides
when to stop, and another tenth is held out for the final figures.
"""
