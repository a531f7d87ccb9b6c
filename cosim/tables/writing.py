"""CSV files in which numbers keep every bit and text stays text."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import orjson

from cosim.progress import blocks

if TYPE_CHECKING:
    import pandas as pd

_NUMBERS_AT_ONCE = 20_000  # so that their text stays in the processor's cache
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """A missing value is an empty cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    all_floats = all(kind == "float64" for kind in table.dtypes)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(cell, table.columns))
        if not all_floats:
            writer.writerows(map(cell, row) for row in table.itertuples(index=False))
            return
        file.flush()
        values = table.to_numpy()
        for rows in blocks(len(values), f"Writing {path.name}"):
            for part in np.array_split(values[rows], 1 + values[rows].size // _NUMBERS_AT_ONCE):
                file.buffer.write(_lines(np.ascontiguousarray(part)))


def _lines(values: np.ndarray) -> bytes:
    """orjson prints the shortest exact digits ten times as fast as Python does, but has no infinity."""
    if np.isinf(values).any():
        return "".join([",".join(map(repr, row)) + "\n" for row in values.tolist()]).replace("nan", "").encode()
    text = b"\n".join([*[orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] for row in values], b""])
    return text.replace(b"null", b"") if np.isnan(values).any() else text


def cell(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" '").startswith(_FORMULA_STARTS) else value
    return "" if value != value else value


def unescaped(text: str) -> str:
    """Text as it was before `write_table`."""
    return text[1:] if text.startswith("'") and text.lstrip(" '").startswith(_FORMULA_STARTS) else text
