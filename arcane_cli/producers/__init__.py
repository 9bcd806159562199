"""What is peculiar to each program that writes events: one module each, listed in `table`."""
