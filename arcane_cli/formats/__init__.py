"""File formats: `base.py` is what each implements, and `table.py` lists them."""
