"""What an analysis found, in words, tables and a page."""
