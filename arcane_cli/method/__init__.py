"""The method of arXiv:2502.08052, on columns of numbers. Nothing here knows a file format."""
