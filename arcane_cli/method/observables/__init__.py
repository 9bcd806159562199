"""What an event shows, and its bins."""
