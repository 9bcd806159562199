"""The statistical tests behind `check`; docs/check.md derives them."""
