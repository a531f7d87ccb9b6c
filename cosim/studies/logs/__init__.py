"""`estimate` and `fit`: a scenario's models on measurements that were logged, where no truth exists."""
