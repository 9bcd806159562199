"""`stats`: the sums, their breakdown, and a preview of reweighting."""
