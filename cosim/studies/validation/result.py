"""What `validate` returns, and its folder."""

import os
from dataclasses import dataclass
from pathlib import Path

from cosim.files import PathText
from cosim.report.health import health_file
from cosim.report.verdict.findings import Verdict
from cosim.studies.folder import REPORT, replacing, write_files
from cosim.studies.validation.replay import WORST, replay_command


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Verdict):
    """`passed` is the whole verdict. `verdict`, `checks`, `errors`, `course` and `runs` are the folder's tables."""

    worst_scenario: str  # as TOML

    def __repr__(self) -> str:
        return f"<Validation of {self.info['name']}: {self.summary}>"

    def replay_command(self, folder: PathText) -> str:
        """The command that takes the worst run again, once this result is saved in `folder`."""
        how, folder = self.info["replay"], Path(folder)
        scenario = how["scenario"] or os.fspath(folder / WORST)
        return replay_command(scenario, self.info["worst_seed"], how["flags"], os.fspath(folder / "worst"))

    def save(self, folder: PathText) -> Path:
        """Write the result folder, and return the path of its report."""
        from cosim.report.verdict.page import render

        tables = {name: getattr(self, name) for name in ("verdict", "checks", "errors", "course", "runs")}
        # A gate reads this column, so it holds only true and false. checks.csv has the rest.
        tables["verdict"] = self.verdict.dropna(subset="passed")
        tables |= health_file(self.info)
        tables = {name: table.astype(object).where(table.notna(), None) for name, table in tables.items()}
        with replacing(Path(folder)) as new:
            report = render(self, self.replay_command(folder))
            write_files(new, tables, report, {WORST: self.worst_scenario.encode()}, self.info)
        return Path(folder) / REPORT
