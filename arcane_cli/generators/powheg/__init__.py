"""Records for events that POWHEG has made already, by replaying them through its own program."""
