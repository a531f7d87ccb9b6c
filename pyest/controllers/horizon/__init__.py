"""What the predictive controllers share: the problem over a horizon, and its solvers."""
