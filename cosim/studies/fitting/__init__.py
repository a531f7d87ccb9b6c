"""`cosim fit`: from a scenario and logs to fitted values, their checks, and a scenario that has them."""
