"""What `estimate` and `fit` return, and their folder."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import pandas as pd

from cosim.report.logs.findings import summarise
from cosim.studies.folder import keep_added_to_subfolders, replacing, write_manifest
from cosim.studies.result import Result
from cosim.tables.writing import unescaped, write_table

SCENARIO = "scenario.toml"


@dataclass(frozen=True, eq=False, repr=False)
class LogResult(Result):
    """A `Result` whose errors are those of predicting each reading.

    After a fit, `parameters` is parameters.csv and `scenario` is the text of scenario.toml. The result is that of the
    first log, and `others` are those of the rest.
    """

    parameters: pd.DataFrame | None = None
    scenario: str = ""
    others: tuple[LogResult, ...] = ()

    @property
    def summary(self) -> str:
        return summarise(self)

    def plot(self, *signals: str) -> Any:
        from cosim.report.logs.page import relabelled

        figure = super().plot(*signals)
        return figure.for_each_trace(lambda trace: trace.update(name=relabelled(trace.name)))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        with replacing(Path(folder)) as new:
            self._write(new)
            keep_added_to_subfolders(Path(folder), new, [path.name for path in new.glob("log-*")])
        return Path(folder) / "report.html"

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> LogResult:
        """The result that `save`, `cosim estimate` or `cosim fit` wrote."""
        folder = Path(folder)
        plain = cast(LogResult, super().load(folder))
        if "fit" not in plain.info:
            return plain
        texts = {"name": unescaped, "log": unescaped, "unit": str, "note": str}
        return replace(
            plain,
            parameters=pd.read_csv(folder / "parameters.csv", converters=texts),
            scenario=(folder / SCENARIO).read_text(encoding="utf-8"),
            others=tuple(cls.load(folder / each["folder"]) for each in plain.info["fit"]["logs"][1:]),
        )

    def _write(self, folder: Path) -> None:
        from cosim.report.logs.page import render

        write_table(self.signals, folder / "signals.csv")
        write_table(self.metrics, folder / "metrics.csv")
        if self.parameters is not None:
            write_table(self.parameters, folder / "parameters.csv")
            (folder / SCENARIO).write_text(self.scenario, encoding="utf-8")
            for other, entry in zip(self.others, self.info["fit"]["logs"][1:], strict=True):
                (folder / entry["folder"]).mkdir()
                other._write(folder / entry["folder"])
        (folder / "report.html").write_text(render(self, self.parameters, self.others), encoding="utf-8")
        write_manifest(folder, self.info)
