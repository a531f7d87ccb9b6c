"""Tables in files: reading them as people save them, and writing them safely for a spreadsheet."""

from cosim.tables.column import Column
from cosim.tables.frames import Source, digest_of, source_of, sources_of, with_frames_stored
from cosim.tables.reading import read_table
from cosim.tables.table import Dialect, Table
from cosim.tables.writing import write_table

__all__ = [
    "Column",
    "Dialect",
    "Source",
    "Table",
    "digest_of",
    "read_table",
    "source_of",
    "sources_of",
    "with_frames_stored",
    "write_table",
]
