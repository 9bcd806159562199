"""What tests and benchmarks share: files to read, generators to run, and the closure test."""
