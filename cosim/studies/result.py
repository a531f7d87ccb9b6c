"""What `run`, `estimate` and `fit` return, and their folders."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import pandas as pd

from cosim.files import PathText
from cosim.report.findings import Findings
from cosim.report.health import health_file, health_notice
from cosim.studies.folder import (
    FORMAT,
    MANIFEST,
    REPORT,
    manifest_of,
    reading_tables,
    replacing,
    write_files,
)
from cosim.tables.writing import unescaped
from pyest.errors import InputError

SCENARIO = "scenario.toml"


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
            tables = {name: getattr(self, name) for name in names} | ({} if self.loops else health_file(self.info))
            write_files(new, tables, render(self), self.messages, self.info)
        return Path(folder) / REPORT

    @classmethod
    def load(cls, folder: PathText) -> Result:
        """The result that `save` or `cosim run` wrote."""
        folder = Path(folder)
        if (info := manifest_of(folder)) is None:
            raise InputError(f"{folder}: is not a Plantloop result, since it has no {MANIFEST} of ours.")
        files = info["files"]
        if info["format"] != FORMAT:
            raise InputError(f"{folder}: this Plantloop reads format {FORMAT}, not {info['format']}. Upgrade it.")
        if cls is Result and "log" in info:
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


@dataclass(frozen=True, eq=False, repr=False)
class LogResult(Result):
    """A `Result` whose errors are those of predicting each reading.

    After a fit, `parameters`, `scores` and `outliers` are the tables of those names, and `fitted_scenario` is the text
    of scenario.toml. The result is that of the first log, and `others` are those of the rest.
    """

    parameters: pd.DataFrame | None = None
    scores: pd.DataFrame | None = None
    outliers: pd.DataFrame | None = None
    fitted_scenario: str = ""
    others: tuple[LogResult, ...] = ()

    @property
    def summary(self) -> str:
        from cosim.report.logs.findings import summarise

        return summarise(self) + health_notice(self.info)

    def plot(self, *signals: str) -> Any:
        from cosim.report.logs.page import relabelled

        figure = super().plot(*signals)
        return figure.for_each_trace(lambda trace: trace.update(name=relabelled(trace.name)))

    def save(self, folder: PathText) -> Path:
        with replacing(Path(folder)) as new:
            self._write(new)
        return Path(folder) / REPORT

    @classmethod
    def load(cls, folder: PathText) -> LogResult:
        """The result that `save`, `cosim estimate` or `cosim fit` wrote."""
        folder = Path(folder)
        plain = cast(LogResult, super().load(folder))
        if "fit" not in plain.info:
            return plain
        texts = {"name": unescaped, "log": unescaped, "signal": unescaped, "unit": str, "note": str}
        with reading_tables(folder):
            names = ["parameters", *(name for name in ("scores", "outliers") if f"{name}.csv" in plain.info["files"])]
            tables: dict[str, Any] = {name: pd.read_csv(folder / f"{name}.csv", converters=texts) for name in names}
            text = (folder / SCENARIO).read_text(encoding="utf-8")
        others = tuple(cls.load(folder / each["folder"]) for each in plain.info["fit"]["logs"][1:])
        return replace(plain, fitted_scenario=text, others=others, **tables)

    def _write(self, folder: Path) -> None:
        from cosim.report.logs.page import render

        tables, files = {"signals": self.signals, "metrics": self.metrics, "parameters": self.parameters}, self.messages
        if self.parameters is not None:
            tables |= {"scores": self.scores, "outliers": self.outliers}
            files = {**files, SCENARIO: self.fitted_scenario.encode()}
            for other, entry in zip(self.others, self.info["fit"]["logs"][1:], strict=True):
                (folder / entry["folder"]).mkdir()
                other._write(folder / entry["folder"])
        report = render(self, self.parameters, self.scores, self.others)
        write_files(folder, tables | health_file(self.info), report, files, self.info)
