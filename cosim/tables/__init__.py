"""Tables in files: reading them as people save them, and writing them safely for a spreadsheet."""

from cosim.tables.reading import read_table
from cosim.tables.table import Column, Dialect, Table
from cosim.tables.writing import write_table

__all__ = ["Column", "Dialect", "Table", "read_table", "write_table"]
