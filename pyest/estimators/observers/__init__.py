"""Observers: their gains are designed beforehand, and they have no covariance."""
