"""The tables of an analysis, by the names of their files."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.master.estimation import BASELINE
from pyest.analysis.accuracy import Accuracy
from pyest.analysis.linearisation import Linearisation
from pyest.analysis.observability import Observability
from pyest.analysis.sensitivity import Sensitivity
from pyest.analysis.sensor_choice import Best, Smallest

_MOST_OF_A_KIND = 20


def of_observability(
    found: Mapping[str, Observability], sets: Mapping[str, Sequence[str]], linear: Linearisation, values: np.ndarray
) -> dict[str, pd.DataFrame]:
    names, scale = linear.names, linear.scale
    verdicts, modes, hidden = [], [], []
    states = {"state": names, "value": values, "scale": scale}
    for label, each in found.items():
        least = min(mode.margin for mode in each.modes)
        verdicts.append(
            (label, len(sets[label]), len(names), each.rank, each.sure_rank, least, each.tolerance, each.verdict)
        )
        modes += [
            (
                label,
                mode.eigenvalue.real,
                mode.eigenvalue.imag,
                mode.decays,
                mode.margin,
                mode.status,
                names[mode.mostly],
            )
            for mode in each.modes
        ]
        states[f"{label}.unseen"] = each.unseen_shares
        for leader, vector in each.directions():
            changes = vector * scale / scale[leader]
            largest_first = dict.fromkeys([leader, *np.argsort(-np.abs(vector), kind="stable").tolist()])
            hidden += [(label, names[leader], names[i], changes[i]) for i in largest_first if vector[i]]
    return {
        "observability": _table(verdicts, "set sensors states rank sure_rank least_margin tolerance verdict"),
        "modes": _table(modes, "set real imaginary decays margin status mostly"),
        "states": pd.DataFrame(states),
        "hidden": _table(hidden, "set direction state change"),
    }


def of_sensor_sets(
    accuracy: Accuracy,
    given: Mapping[str, Sequence[str]],
    smallest: Mapping[str, Smallest],
    best: Sequence[Best],
    budget: int,
) -> pd.DataFrame:
    """Within a goal and a size, the most accurate come first. `among` is how many such sets were compared."""

    def row(goal: str, sensors: Sequence[str], search: str, among: int) -> tuple[Any, ...]:
        deviations = accuracy.deviations(sensors)
        return goal, len(sensors), "; ".join(sensors), search, among, accuracy.error(deviations), *deviations

    def leading(goal: str, each: Smallest | Best, count: int) -> list[tuple[Any, ...]]:
        search = "exhaustive" if each.exhaustive else "greedy"
        rows = [row(goal, sensors, search, len(each.sets)) for sensors in each.sets[:count]]
        return sorted(rows, key=lambda cells: cells[5])[:_MOST_OF_A_KIND]

    rows = [row(BASELINE, (), "", 1), *(row(label, sensors, "given", 1) for label, sensors in given.items())]
    for goal, found in smallest.items():
        rows += leading(goal, found, max(budget, _MOST_OF_A_KIND))
    for each in best:
        rows += leading("best", each, min(budget, _MOST_OF_A_KIND))
    columns = ["goal", "size", "sensors", "search", "among", "error", *(f"{name}.std" for name in accuracy.targets)]
    return pd.DataFrame(rows, columns=columns)


def of_sensitivity(found: Sensitivity, sensors: Sequence[str], values: np.ndarray) -> dict[str, pd.DataFrame]:
    def of_largest(gramian: np.ndarray) -> np.ndarray:
        return gramian.diagonal() / (np.nanmax(gramian.diagonal(), initial=0) or 1.0)

    def by_parameter(matrix: np.ndarray, columns: Sequence[str]) -> pd.DataFrame:
        table = pd.DataFrame(matrix, columns=columns)
        table.insert(0, "parameter", list(found.parameters), allow_duplicates=True)
        return table

    summary = {
        "parameter": found.parameters,
        "value": values,
        "step": found.steps,
        "step_test": found.step_test(sensors),
        "settled": found.settled,
        "gramian": of_largest(found.gramian),
        "transient_gramian": of_largest(found.transient),
    }
    return {
        "sensitivity": pd.DataFrame(summary).sort_values("gramian", ascending=False, kind="stable", ignore_index=True),
        "gains": by_parameter(found.gains, found.signals),
        "gramian": by_parameter(found.gramian, found.parameters),
    }


def _table(rows: Sequence[Sequence[Any]], columns: str) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=columns.split())
