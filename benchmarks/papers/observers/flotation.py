"""The flotation thesis's comparison of an EKF, an MHE and a high-gain observer."""

import numpy as np
import pandas as pd

from benchmarks.papers.tables import Table, results

_KINDS = ("solids", "liquid", "ash")
_COMPARED = ("ekf", "mhe", "high-gain")
_LABELS = {
    "open-loop": "Open loop",
    "ekf": "`ekf`, the thesis's tuning",
    "mhe": "`mhe`, the thesis's tuning",
    "high-gain": "`high-gain`, the thesis's gains",
    "frozen": "the same, frozen",
    "faster": "the same, at ten times the rate",
    "default": "`high-gain`, choosing its own rate",
    "ekf-matched": "`ekf`, tuned to the true noises",
}


def _more_observers(keys: dict) -> None:
    thesis = keys["estimators"]["high-gain"]
    keys["estimators"] |= {
        "frozen": {**thesis, "frozen": True},
        "faster": {**thesis, "rate": {sensor: 10 * rate for sensor, rate in thesis["rate"].items()}},
        "default": {**keys["estimators"]["ekf-matched"], "method": "high-gain"},
    }


def _errors(signals: pd.DataFrame, estimator: str) -> np.ndarray:
    """By sample, kind and cell."""
    names = [f"{kind}[{cell}]" for kind in _KINDS for cell in range(1, 6)]
    estimate, truth = (signals[[f"{source}.{name}" for name in names]].to_numpy() for source in (estimator, "plant"))
    return (estimate - truth).reshape(len(signals), len(_KINDS), -1)


def _rows(scenario: str, printed: tuple[str, str, str]) -> list[list[str]]:
    runs = list(results(scenario, _more_observers))
    errors = {name: np.array([_errors(run.signals, name) for run in runs]) for name in _LABELS}
    # The thesis's (2.29) and (2.30): each state's error over its largest, in any of the three, at any time of the run.
    largest = np.abs([errors[name] for name in _COMPARED]).max(axis=(0, 2))[:, None]
    rows = []
    for name, label in _LABELS.items():
        rmse = np.sqrt(np.mean(errors[name][:, 10:] ** 2, axis=(0, 1, 3)))
        normalised = np.linalg.norm(errors[name] / largest, axis=(2, 3)).mean()
        failures = np.mean([run.metrics.groupby("estimator")["failures"].first()[name] for run in runs])
        theirs = dict(zip(_COMPARED, printed, strict=True)).get(name, "")
        rows.append([label, *(f"{value:.3g}" for value in rmse), f"{failures:.2g}", theirs, f"{normalised:.2f}"])
    return rows


_HEADINGS = ["Estimator", "Solids", "Liquid", "Ash", "Failures a run", "Printed normalised error", "Ours"]


def nominal() -> Table:
    return Table(
        "Flotation bank: three estimators on an exact model",
        "`flotation-observers`. RMSE in kg/m3 from 10 min on, pooled over the five cells and the seeds. The normalised "
        "error covers the whole run.",
        _HEADINGS,
        _rows("flotation-observers", ("1.38", "1.40", "1.54")),
        "**No estimator is worth having here.** The bank forgets its first guess within ten minutes, and the sensors "
        "are noisier than the states, so the model alone does about as well as the best. The thesis's tuning trusts "
        "the liquid sensor too much, and does harm. **The printed ranking does not reproduce**; the normalised error "
        "depends on the length of the run and on the noise drawn, and neither is printed. Our plant's noise is added "
        "to each state between samples, not to its rate within them.",
    )


def mismatch() -> Table:
    return Table(
        "Flotation bank: the same on a model that is 20% wrong",
        "`flotation-wrong-model`, scored in the same way.",
        _HEADINGS,
        _rows("flotation-wrong-model", ("2.12", "2.14", "2.14")),
        "The near tie reproduces, and open loop is part of it: none of the three carries a parameter, so none can "
        "mend the model. `flotation-ekf` shows a case in which estimation pays.",
    )


TABLES = [nominal, mismatch]
