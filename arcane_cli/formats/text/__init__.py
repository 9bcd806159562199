"""Reading and editing text a column at a time, for the formats that are text."""
