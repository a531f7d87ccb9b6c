"""The estimation thesis's chapter 3: the inside of a gasifier, from its wall."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from benchmarks.papers.tables import Table, against, metrics

TITLE = "Estimation thesis: the gasifier"

_SEEDS = 5
_SCORED = f"RMSE over minutes 6 to 45, pooled over {_SEEDS} seeds."
# A signal -> its heading, and the factor to that unit.
_TOP = {
    "Twall[2]": ("`Twall[2]`, K", 1.0),
    "Tgas[2]": ("`Tgas[2]`, K", 1.0),
    "slag[4]": ("`slag[4]`, um", 1e6),
    "slag[14]": ("`slag[14]`, um", 1e6),
    "x[4,4]": ("CO at node 4, mol %", 100.0),
}
_WHOLE = {"Twall[2]": _TOP["Twall[2]"], "Twall[29]": ("`Twall[29]`, K", 1.0), "slag[29]": ("`slag[29]`, um", 1e6)}

Signals = Mapping[str, tuple[str, float]]


def pooled(table: pd.DataFrame, estimator: str, signal: str) -> float:
    rows = table[(table["estimator"] == estimator) & (table["signal"] == signal)]
    return float(np.sqrt((rows["rmse"] ** 2).mean()))


def _cells(name: str, estimator: str, signals: Signals) -> Sequence[str]:
    table = metrics(name, seeds=_SEEDS)
    failures = table[table["estimator"] == estimator].groupby("seed")["failures"].first().sum()
    errors = (f"{factor * pooled(table, estimator, signal):.3g}" for signal, (_, factor) in signals.items())
    return [f"`{estimator}`", *errors, str(failures)]


def _headings(signals: Signals) -> Sequence[str]:
    return ["Estimator", *(heading for heading, _ in signals.values()), "Failed steps"]


def experiments() -> Table:
    cases = {
        "gasifier-uncertainty": ("ekf", "kf", "open-loop"),
        "gasifier-load-following": ("ekf", "kf", "open-loop"),
        "gasifier-mismatch": ("augmented", "ekf", "kf", "open-loop"),
    }
    hottest = pooled(metrics("gasifier-load-following", seeds=_SEEDS), "ekf", "Twall[2]")
    return Table(
        "The top section from three thermocouples",
        f"{_SCORED} None of these signals is measured. `augmented` also estimates the two multipliers.",
        ["Scenario", *_headings(_TOP)],
        [[f"`{name}`", *_cells(name, each, _TOP)] for name, estimators in cases.items() for each in estimators],
        f"""
The bar for `ekf` on `Twall[2]` in load following, in K, is {against(hottest, 4)}. The thesis's errors cannot stand
beside these: it adds its process noise to the outputs, while here the feeds wander, and the kinetics and the wall are
ours. These are best cases, since the filters share the plant's equations and know its noise.
""",
    )


def sensor_cases() -> Table:
    counts = {"A": 159, "B": 9, "C": 3, "open-loop": 0}
    return Table(
        "The three sensor cases",
        f"`gasifier-sensors`: an `ekf` for each case, in load following. {_SCORED} Case A measures `slag[14]`.",
        ["Sensors", *_headings(_TOP)],
        [[str(count), *_cells("gasifier-sensors", case, _TOP)] for case, count in counts.items()],
        "",
    )


def whole_unit() -> Table:
    counts = {"ekf": 3, "ekf-downstream": 6, "open-loop": 0}
    return Table(
        "The whole unit",
        f"`gasifier-unit`, in load following. {_SCORED} `ekf-downstream` measures `Twall[29]`.",
        ["Sensors", *_headings(_WHOLE)],
        [[str(count), *_cells("gasifier-unit", estimator, _WHOLE)] for estimator, count in counts.items()],
        "The thesis leaves the whole unit out for its size. The downstream zone is slow to forget a wrong start.",
    )


TABLES = [experiments, sensor_cases, whole_unit]
