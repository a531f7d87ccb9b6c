"""What the moving-horizon estimators share: the window of samples, its solvers and its arrival cost."""
