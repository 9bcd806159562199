"""What the jobs share in a pass over a file."""
