"""The Monte Carlo runs of a study: what is drawn for each, and what is measured."""
