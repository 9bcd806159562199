"""Many files as one sample: which are shards of one process, and which are different processes."""
