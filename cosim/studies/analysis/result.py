"""What `analyze` returns, and its folder."""

from dataclasses import dataclass, field, fields
from pathlib import Path

from cosim.files import PathText
from cosim.report.analysis.answers import Answers
from cosim.studies.folder import REPORT, replacing, write_files


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Answers):
    """Each CSV file of the folder is a DataFrame of the same name, and `info` is run.json."""

    messages: dict[str, bytes] = field(default_factory=dict)  # what the FMUs printed, by file name

    def __repr__(self) -> str:
        return f"<Analysis of {self.info['name']}: {self.summary}>"

    def save(self, folder: PathText) -> Path:
        """Write the result folder, and return the path of its report."""
        from cosim.report.analysis.page import render

        tables = {each.name: getattr(self, each.name) for each in fields(Answers) if each.name != "info"}
        with replacing(Path(folder)) as new:
            write_files(new, tables, render(self), self.messages, self.info)
        return Path(folder) / REPORT
