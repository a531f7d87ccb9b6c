"""Packing an estimator as an FMU: a C shell around the very functions that the Python estimator calls."""
