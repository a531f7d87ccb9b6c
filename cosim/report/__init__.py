"""A result as people read it: the outcome in words, plots, and the HTML page."""
