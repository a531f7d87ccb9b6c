"""A table of results in which a column is also found under its variable's former name."""

from collections.abc import Iterable
from typing import Any, ClassVar

import pandas as pd

from pyest.former_names import by_former_name


class _Respelled(pd.DataFrame):
    _metadata: ClassVar[list[str]] = ["_current"]
    _current: tuple[tuple[str, str], ...] = ()

    @property
    def _constructor(self) -> type[pd.DataFrame]:
        return _Respelled

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__([*map(self._title, key)] if isinstance(key, list) else self._title(key))

    def _title(self, key: Any) -> Any:
        if isinstance(key, str) and key not in self.columns:
            for former, name in self._current:
                if (title := f".{key}.".replace(f".{former}.", f".{name}.")[1:-1]) in self.columns:
                    return title
        return key


def with_former_names(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """`table["plant.C[2]"]` then gives the column `plant.C[Zone.south]`. With no such name it is the table itself."""
    if not (current := by_former_name(names)):
        return table
    table = _Respelled(table)
    # The longest first, as `wall.C[2]` is not `C[2]`.
    table._current = tuple(sorted(current.items(), key=lambda pair: -len(pair[0])))
    return table
