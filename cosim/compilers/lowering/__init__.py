"""From scalar equations to a semi-explicit DAE of index 1, and the system that gives its start."""
