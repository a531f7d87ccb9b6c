"""Fitting a model's parameters, first states and noise levels to logs, by maximum likelihood."""
