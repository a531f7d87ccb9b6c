"""What `estimate` and `fit` return, and their folder."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import pandas as pd

from cosim.files import PathText
from cosim.report.logs.findings import summarise
from cosim.studies.folder import REPORT, keep_added_to_subfolders, reading_tables, replacing, write_files
from cosim.studies.result import Result
from cosim.tables.writing import unescaped

SCENARIO = "scenario.toml"


@dataclass(frozen=True, eq=False, repr=False)
class LogResult(Result):
    """A `Result` whose errors are those of predicting each reading.

    After a fit, `parameters` is parameters.csv and `fitted_scenario` is the text of scenario.toml. The result is
    that of the first log, and `others` are those of the rest.
    """

    parameters: pd.DataFrame | None = None
    fitted_scenario: str = ""
    others: tuple[LogResult, ...] = ()

    @property
    def summary(self) -> str:
        return summarise(self)

    def plot(self, *signals: str) -> Any:
        from cosim.report.logs.page import relabelled

        figure = super().plot(*signals)
        return figure.for_each_trace(lambda trace: trace.update(name=relabelled(trace.name)))

    def save(self, folder: PathText) -> Path:
        with replacing(Path(folder)) as new:
            self._write(new)
            keep_added_to_subfolders(Path(folder), new, [path.name for path in new.glob("log-*")])
        return Path(folder) / REPORT

    @classmethod
    def load(cls, folder: PathText) -> LogResult:
        """The result that `save`, `cosim estimate` or `cosim fit` wrote."""
        folder = Path(folder)
        plain = cast(LogResult, super().load(folder))
        if "fit" not in plain.info:
            return plain
        texts = {"name": unescaped, "log": unescaped, "unit": str, "note": str}
        with reading_tables(folder):
            parameters = pd.read_csv(folder / "parameters.csv", converters=texts)
            text = (folder / SCENARIO).read_text(encoding="utf-8")
        others = tuple(cls.load(folder / each["folder"]) for each in plain.info["fit"]["logs"][1:])
        return replace(plain, parameters=parameters, fitted_scenario=text, others=others)

    def _write(self, folder: Path) -> None:
        from cosim.report.logs.page import render

        tables, files = {"signals": self.signals, "metrics": self.metrics, "parameters": self.parameters}, self.messages
        if self.parameters is not None:
            files = {**files, SCENARIO: self.fitted_scenario.encode()}
            for other, entry in zip(self.others, self.info["fit"]["logs"][1:], strict=True):
                (folder / entry["folder"]).mkdir()
                other._write(folder / entry["folder"])
        write_files(folder, tables, render(self, self.parameters, self.others), files, self.info)
