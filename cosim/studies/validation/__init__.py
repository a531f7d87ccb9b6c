"""`cosim validate`: a scenario over many runs, and a verdict on each estimator and controller."""
