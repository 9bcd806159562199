"""Campaigns of many shards that must end with one common weight: see docs/grid.md."""
