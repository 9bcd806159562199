"""`reweight` and `unweight`: survey, decide, write."""
