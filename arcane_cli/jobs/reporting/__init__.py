"""`report`: one pass collects the numbers, which become figures and then one HTML page."""
