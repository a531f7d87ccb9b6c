"""Packing an estimator or a controller as an FMU: a C shell around the very functions that Python calls."""
