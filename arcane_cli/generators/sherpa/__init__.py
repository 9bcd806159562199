"""Events with records from Sherpa. The physics is in `plugin/`; this package builds and runs it."""
