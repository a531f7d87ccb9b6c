"""The papers' printed results beside ours. `python -m benchmarks.papers` writes docs/results.md.

Each module of results has a `TITLE`, and `TABLES`: functions that return a `Table`.
"""
