"""Programs that make events with history records."""
