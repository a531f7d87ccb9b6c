"""Filters for noise and beliefs that are not one Gaussian."""
