"""`merge`: many LHE files as one, whose mean weight is their cross section in pb."""
