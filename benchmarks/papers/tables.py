"""What the modules of reproduced results are made of."""

import hashlib
import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.errors import PlantError
from cosim.scenario.loading import Scenario, read_scenario
from cosim.scenario.schema import ScenarioSpec
from cosim.studies.result import Result
from cosim.studies.run import run_scenario
from pyest.native import cache_folder

SEEDS = 20
Edit = Callable[[dict[str, Any]], object]


@dataclass(frozen=True)
class Table:
    """`setting` says what was run and scored; `remarks` says where and why ours differs from the paper."""

    title: str
    setting: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    remarks: str

    def markdown(self) -> str:
        lines = [self.headings, ["---"] * len(self.headings), *self.rows]
        grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return f"### {self.title}\n\n{self.setting.strip()}\n\n{grid}\n\n{self.remarks.strip()}\n"


def variant(name: str, edit: Edit | None = None) -> Scenario:
    """A bundled scenario, after `edit` has changed its keys in place."""
    scenario = read_scenario(name)
    keys = scenario.spec.model_dump(exclude_unset=True)
    if edit:
        edit(keys)
    return Scenario(scenario.path, ScenarioSpec.model_validate(keys))


def results(name: str, edit: Edit | None = None, seeds: int = SEEDS) -> Iterator[Result]:
    """One result for each seed from 1 on. It is partial where the plant failed."""
    scenario = variant(name, edit)
    for seed in range(1, seeds + 1):
        try:
            yield run_scenario(
                Scenario(scenario.path, scenario.spec.model_copy(update={"seed": seed})), compiler="builtin"
            )
        except PlantError as error:
            yield error.result


def metrics(name: str, edit: Edit | None = None, seeds: int = SEEDS) -> pd.DataFrame:
    """The rows of metrics.csv for every seed, with a column `seed`. They are cached; `--fresh` clears that."""
    path = _cached(name, f"{variant(name, edit).spec.model_dump_json(exclude_unset=True)}{seeds}", ".csv")
    if not path.exists():
        runs = [result.metrics.assign(seed=result.info["seed"]) for result in results(name, edit, seeds)]
        pd.concat(runs).to_csv(path, index=False)
    return pd.read_csv(path)


def mean(table: pd.DataFrame, estimator: str, signal: str, metric: str = "rmse") -> float:
    return float(table[(table["estimator"] == estimator) & (table["signal"] == signal)][metric].mean())


def against(value: float, bar: float) -> str:
    """A cell that says whether a value is within its bar."""
    return f"{bar:g}: {'met' if value <= bar else '**missed**'}"


def rendered(table: Callable[[], Table]) -> str:
    """A table as Markdown, cached until its function changes."""
    path = _cached(f"{table.__module__}.{table.__name__}", inspect.getsource(table), ".md")
    if not path.exists():
        path.write_text(table().markdown(), encoding="utf-8")
    return path.read_text(encoding="utf-8")


def _cached(name: str, depends_on: str, suffix: str) -> Path:
    folder = cache_folder() / "papers"
    folder.mkdir(exist_ok=True)
    return folder / f"{name}-{hashlib.sha256(depends_on.encode()).hexdigest()[:20]}{suffix}"
