"""The co-simulation master: the clock, input signals, sensors, and the loop over the plant and the estimators."""
