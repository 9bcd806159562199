"""What a new event weight means for an event's other numbers."""
