"""Moving horizons: the slurry paper, the estimation thesis's chapters 6 to 8, and the flotation thesis's delays."""

from benchmarks.papers.horizon import flotation, reactors, slurry

TITLE = "Moving horizons and late readings"
TABLES = [*slurry.TABLES, *reactors.TABLES, *flotation.TABLES]
