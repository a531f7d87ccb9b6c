"""The outcome on a log, where estimates can be set only against the readings that they predict."""
