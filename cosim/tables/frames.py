"""A DataFrame in the place of a table's file."""

from __future__ import annotations

import csv
import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.files import sha256_of, writing
from cosim.tables.formats import as_text
from cosim.tables.layout import MOST_ROWS, as_lines
from cosim.tables.titles import names_time, split_unit
from pyest.errors import InputError
from pyest.native import cache_folder

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Frame:
    """A DataFrame's cells as text, a line each, so that it meets the same rules as a file. Messages call it `name`."""

    name: str
    titles: tuple[str, ...]
    texts: tuple[str, ...]

    def __str__(self) -> str:
        return self.name


Source = Path | Frame


def source_of(given: object, what: str) -> Source:
    """The argument `what`, which is a table's path or a DataFrame."""
    if isinstance(given, str | os.PathLike):
        return Path(given)
    import pandas as pd

    if not isinstance(given, pd.DataFrame | pd.Series):
        raise InputError(f"{what}: must be the path of one file or a DataFrame, not a {type(given).__name__}.")
    frame = given.to_frame() if isinstance(given, pd.Series) else given
    if frame.empty:
        raise InputError(f"{what}: the DataFrame is empty.")
    if len(frame) > MOST_ROWS:
        raise InputError(f"{what}: has more than {MOST_ROWS:,} rows, which is the limit. Split it.")
    if frame.columns.nlevels > 1:
        raise InputError(f"{what}: its columns have {frame.columns.nlevels} levels of names. Give each one name.")
    columns = [(str(title).strip(), frame.iloc[:, i]) for i, title in enumerate(frame.columns)]
    titles, texts = zip(*(_as_text(*each) for each in _of_index(frame, columns) + columns), strict=True)
    return Frame(what, titles, texts)


def sources_of(given: object, what: str) -> list[Source]:
    """The argument `what`, which is one table or several."""
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping) or hasattr(given, "to_csv"):
        return [source_of(given, what)]
    sources = [source_of(each, f"{what}[{index}]") for index, each in enumerate(given)]
    if not sources:
        raise InputError(f"{what}: is empty. Give a log.")
    contents = [source.resolve() if isinstance(source, Path) else source.texts for source in sources]
    for index, source in enumerate(sources):
        if contents[index] in contents[:index]:
            raise InputError(f"{source}: is given twice, which would count its readings twice. Give it once.")
    return sources


def digest_of(source: Source) -> str:
    if isinstance(source, Path):
        return sha256_of(source)
    return hashlib.sha256("\0".join((*source.titles, *source.texts)).encode(errors="replace")).hexdigest()


def with_frames_stored(document: Any, key: str = "") -> Any:
    """A scenario's keys, with each DataFrame under `csv` replaced by the path of a copy in the cache.

    A scenario is sent to workers and written out again, so it has to stay text.
    """
    if isinstance(document, Mapping):
        return {name: with_frames_stored(value, str(name)) for name, value in document.items()}
    if isinstance(document, list):
        return [with_frames_stored(value, key) for value in document]
    if key.rpartition(".")[2] != "csv" or not hasattr(document, "to_csv"):
        return document
    frame = source_of(document, key)
    assert isinstance(frame, Frame)
    path = cache_folder() / "tables" / digest_of(frame)[:32] / "DataFrame.csv"
    with writing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([frame.titles, *zip(*(text.split("\n") for text in frame.texts), strict=True)])
    return path.as_posix()


def _of_index(frame: pd.DataFrame, columns: list[tuple[str, pd.Series]]) -> list[tuple[str, pd.Series]]:
    """The levels of the index that say something. An unnamed one that only numbers the rows is no time."""
    titles, found = [title for title, _ in columns], []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level).to_series()
        if name is not None and str(name) not in titles:
            found.append((str(name), values))
        elif name is None and values.dtype.kind not in "iub" and not any(map(names_time, titles)):
            found.append(("time", values))
    return found


def _as_text(title: str, values: pd.Series) -> tuple[str, str]:
    import pandas as pd

    if pd.api.types.infer_dtype(values) in ("timedelta", "timedelta64"):
        title, values = f"{split_unit(title)[0]} (s)", pd.to_timedelta(values).dt.total_seconds()
    cells = zip(values.tolist(), values.isna().tolist(), strict=True)
    return title, as_lines(["" if is_missing else as_text(value) for value, is_missing in cells])
