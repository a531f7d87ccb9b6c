"""The moving-horizon estimators."""
