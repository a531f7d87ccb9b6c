"""The parts of the observers: estimators whose gains are designed, and which carry no covariance."""
