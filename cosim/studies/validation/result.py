"""What `validate` returns, and its folder."""

import os
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cosim.report.verdict.findings import Verdict
from cosim.studies.folder import replacing, write_manifest
from cosim.studies.validation.replay import WORST, replay_command
from cosim.tables import write_table


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Verdict):
    """`passed` is the whole verdict. `verdict`, `checks`, `errors`, `course` and `runs` are the folder's tables."""

    worst_scenario: str  # as TOML

    def __repr__(self) -> str:
        return f"<Validation of {self.info['name']}: {self.summary}>"

    def replay(self, folder: str | os.PathLike[str]) -> str:
        """The command that takes the worst run again, once this result is saved in `folder`."""
        how, folder = self.info["replay"], Path(folder)
        scenario = how["scenario"] or os.fspath(folder / WORST)
        return replay_command(scenario, self.info["worst_seed"], how["flags"], os.fspath(folder / "worst"))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result folder, and return the path of its report."""
        from cosim.report.verdict.page import render

        with replacing(Path(folder)) as new:
            for name in ("verdict", "checks", "errors", "course", "runs"):
                table: pd.DataFrame = getattr(self, name)
                if name == "verdict":
                    # A gate reads this column, so it holds only true and false. checks.csv has the rest.
                    table = table.dropna(subset="passed")
                write_table(table.astype(object).where(table.notna(), None), new / f"{name}.csv")
            (new / WORST).write_text(self.worst_scenario, encoding="utf-8")
            (new / "report.html").write_text(render(self, self.replay(folder)), encoding="utf-8")
            write_manifest(new, self.info)
        return Path(folder) / "report.html"
