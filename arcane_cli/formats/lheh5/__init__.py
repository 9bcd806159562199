"""LHEH5 files, which can be measured but not rewritten."""
