"""Analysis of models, signals and errors."""
