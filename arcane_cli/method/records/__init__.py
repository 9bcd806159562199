"""The pathways to an event, as a file declares and records them."""
