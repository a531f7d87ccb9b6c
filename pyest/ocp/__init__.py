"""The optimal control problem that every horizon estimator and predictive controller poses, and its solver."""
