"""Les Houches event files, scanned as bytes: many real ones are not XML."""
