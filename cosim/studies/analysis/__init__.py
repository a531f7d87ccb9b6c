"""`analyze`: the questions that come before an estimator."""
