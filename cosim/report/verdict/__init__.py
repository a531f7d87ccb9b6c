"""The verdict of many runs, in words and as a page."""
