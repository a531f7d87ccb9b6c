"""What a run returns, and its folder."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.files import PathText
from cosim.report.findings import Findings
from cosim.studies.folder import (
    FORMAT,
    MANIFEST,
    REPORT,
    keep_added_to_subfolders,
    own_files,
    reading_tables,
    replacing,
    write_files,
)
from cosim.tables.writing import unescaped
from pyest.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Result(Findings):
    """`signals` and `metrics` are DataFrames with the columns of signals.csv and metrics.csv; `info` is run.json.

    In closed loop `control` and `comparison` are those of control.csv and comparison.csv. With several controllers,
    `loops` has each one's own result, and `signals` and `metrics` are those of the first.
    """

    messages: dict[str, bytes] = field(default_factory=dict)  # what the FMUs printed, by file name
    loops: Mapping[str, Result] = field(default_factory=dict, kw_only=True)

    def __repr__(self) -> str:
        return f"<Result of {self.info['name']}: {self.summary}>"

    def plot(self, *signals: str) -> Any:
        """A Plotly figure, which `.show()` opens.

        It has these signals; or else the controllers side by side; or else the signals in focus and those measured.
        """
        from cosim.report.figure import figure

        return figure(self, signals)

    def save(self, folder: PathText) -> Path:
        """Write the result folder, and return the path of its report."""
        from cosim.report.page import render

        names = ("control", "comparison") if self.loops else ("signals", "metrics", "control", "comparison")
        with replacing(Path(folder)) as new:
            for name, loop in self.loops.items():
                loop.save(new / name)
            write_files(new, {name: getattr(self, name) for name in names}, render(self), self.messages, self.info)
            keep_added_to_subfolders(Path(folder), new, self.loops)
        return Path(folder) / REPORT

    @classmethod
    def load(cls, folder: PathText) -> Result:
        """The result that `save` or `cosim run` wrote."""
        folder = Path(folder)
        if (files := own_files(folder)) is None:
            raise InputError(f"{folder}: is not a Plantloop result, since it has no {MANIFEST} of ours.")
        info = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if info["format"] != FORMAT:
            raise InputError(f"{folder}: this Plantloop reads format {FORMAT}, not {info['format']}. Upgrade it.")
        if cls is Result and "log" in info:
            from cosim.studies.logs.result import LogResult  # a subclass, so it imports this module

            return LogResult.load(folder)
        if "signals.csv" not in files and not info.get("loops"):
            raise InputError(f"{folder}: holds a verdict or an analysis, not a run. Its tables are plain CSV files.")
        blanks: dict[str, Any] = {"keep_default_na": False, "na_values": [""]}
        loops = {name: cls.load(folder / name) for name in info.get("loops", ())}
        tables = {}
        with reading_tables(folder):
            messages = {path.name: path.read_bytes() for path in folder.glob("*.log") if path.name in files}
            if "control" in info:
                tables["control"] = pd.read_csv(folder / "control.csv", converters={"controller": str}, **blanks)
                tables["comparison"] = pd.read_csv(folder / "comparison.csv", dtype=float, **blanks)
            if first := next(iter(loops.values()), None):
                return cls(first.signals, first.metrics, info, messages, loops=loops, **tables)
            signals = pd.read_csv(folder / "signals.csv", dtype=float, **blanks)
            metrics = pd.read_csv(folder / "metrics.csv", converters={"estimator": str, "signal": unescaped}, **blanks)
        return cls(signals, metrics, info, messages, **tables)
