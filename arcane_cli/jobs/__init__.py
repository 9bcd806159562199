"""What each command does: the method, applied to the events that the formats deliver."""
