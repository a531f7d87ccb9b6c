"""What `analyze` returns, and its folder."""

import os
from dataclasses import dataclass, field, fields
from pathlib import Path

from cosim.report.analysis.answers import Answers
from cosim.studies.folder import replacing, write_manifest
from cosim.tables import write_table


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Answers):
    """Each CSV file of the folder is a DataFrame of the same name, and `info` is run.json."""

    logs: dict[str, bytes] = field(default_factory=dict)  # what the FMUs printed, by file name

    def __repr__(self) -> str:
        return f"<Analysis of {self.info['name']}: {self.summary}>"

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result folder, and return the path of its report."""
        from cosim.report.analysis.page import render

        with replacing(Path(folder)) as new:
            for name in (each.name for each in fields(Answers) if each.name != "info"):
                write_table(getattr(self, name), new / f"{name}.csv")
            (new / "report.html").write_text(render(self), encoding="utf-8")
            for name, content in self.logs.items():
                (new / name).write_bytes(content)
            write_manifest(new, self.info)
        return Path(folder) / "report.html"
