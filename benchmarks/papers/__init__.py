"""The papers' printed results beside ours. `python -m benchmarks.papers` writes docs/results.md.

Each other module here has a `TITLE`, and `TABLES`: functions that return a `Table`.
"""
