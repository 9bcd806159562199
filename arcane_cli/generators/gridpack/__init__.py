"""A tarball that makes a fixed number of corrected events on a node that has nothing else."""
