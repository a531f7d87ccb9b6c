"""The observers of the slurry thesis, the cement paper and the flotation thesis, and the wavelet analysis."""

from benchmarks.papers.observers import flotation, mill, slurry

TITLE = "Observers and wavelets"
TABLES = [*slurry.TABLES, *mill.TABLES, *flotation.TABLES]
