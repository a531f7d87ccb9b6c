"""What a run returns, and its folder."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.report.findings import Findings
from cosim.studies.folder import MANIFEST, own_files, replacing
from cosim.tables.writing import unescaped, write_table
from pyest.errors import InputError

FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Result(Findings):
    """`signals` and `metrics` are DataFrames with the columns of signals.csv and metrics.csv; `info` is run.json."""

    logs: dict[str, bytes] = field(default_factory=dict)  # what the FMUs printed, by file name

    def __repr__(self) -> str:
        return f"<Result of {self.info['name']}: {self.summary}>"

    def plot(self, *signals: str) -> Any:
        """A Plotly figure of these signals, or else of those in focus and those measured. `.show()` opens it."""
        from cosim.report.figure import figure

        return figure(self, signals)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result folder, and return the path of its report."""
        from cosim.report.page import render

        with replacing(Path(folder)) as new:
            write_table(self.signals, new / "signals.csv")
            write_table(self.metrics, new / "metrics.csv")
            (new / "report.html").write_text(render(self), encoding="utf-8")
            for name, content in self.logs.items():
                (new / name).write_bytes(content)
            files = sorted([MANIFEST, *(entry.name for entry in new.iterdir())])
            manifest = json.dumps({**self.info, "files": files}, indent=2, ensure_ascii=False, allow_nan=False)
            (new / MANIFEST).write_text(manifest + "\n", encoding="utf-8")
        return Path(folder) / "report.html"

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Result:
        """The result that `save` or `cosim run` wrote."""
        folder = Path(folder)
        if (files := own_files(folder)) is None:
            raise InputError(f"{folder}: is not a Plantloop result, since it has no {MANIFEST} of ours.")
        info = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if info["format"] != FORMAT:
            raise InputError(f"{folder}: this Plantloop reads format {FORMAT}, not {info['format']}. Upgrade it.")
        blanks: dict[str, Any] = {"keep_default_na": False, "na_values": [""]}
        try:
            signals = pd.read_csv(folder / "signals.csv", dtype=float, **blanks)
            metrics = pd.read_csv(folder / "metrics.csv", converters={"estimator": str, "signal": unescaped}, **blanks)
        except (OSError, ValueError) as error:
            raise InputError(f"{folder}: its tables cannot be read: {error}") from None
        logs = {path.name: path.read_bytes() for path in folder.glob("*.log") if path.name in files}
        return cls(signals, metrics, info, logs)
