"""A tarball that makes a fixed number of corrected events on a node that has nothing else.

`packing` makes one, with its `environment` and `layout`. `job` runs on the node, and ends with
`final_file`.
"""
