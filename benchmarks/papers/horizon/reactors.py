"""The estimation thesis's chapters 6 to 8: arrival costs, noise with a mean, and noise of unknown density."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import pyest
from benchmarks.papers.horizon.common import against_bars, copies, errors_of, listed
from benchmarks.papers.tables import Table, against, mean, metrics, results, variant
from cosim.compilers import load_model
from cosim.studies.result import Result
from pyest.estimators.core.problem import Problem
from pyest.estimators.mhe.horizon.arrival import Arrival
from pyest.estimators.mhe.horizon.window import Window

_BIOMASS = ("xw", "xb", "xr")
_MG_PER_L = 1e-3
_KMOL_PER_M3 = 1e3


def _failures(runs: pd.DataFrame, estimator: str) -> str:
    return str(runs[runs["estimator"] == estimator].groupby("seed")["failures"].first().sum())


def _mean_squares(
    runs: pd.DataFrame, signals: Sequence[str], unit: float, rows: Mapping[str, tuple[str, Sequence[float]]]
) -> tuple[list[str], list[list[str]]]:
    """Headings and cells. `rows` has each estimator's printed result and bars, in the thesis's unit."""
    cells = []
    for estimator, (printed, bars) in {**rows, "open-loop": ("", ())}.items():
        ours = [mean(runs, estimator, signal, "mse") / unit**2 for signal in signals]
        cells.append([f"`{estimator}`", printed, listed(ours), against_bars(ours, bars), _failures(runs, estimator)])
    return ["Estimator", f"Printed MSE of {', '.join(signals)}", "Ours", "Bars", "Failed steps"], cells


class _ToldTheArrival(pyest.MovingHorizonEstimator):
    """The thesis's two yardsticks, which no real estimator can be: the window starts on a given path."""

    def __init__(self, model: pyest.Model, path: np.ndarray, **options: Any) -> None:
        self._path = path
        super().__init__(model, **options)

    def _arrival(self, problem: Problem) -> Arrival:
        def told(window: Window, _: bool) -> bool:
            window.prior_mean[:] = self._path[round(window.context[1, -1] / problem.dt)]
            window.prior_covariance[:] = np.diag((1e-4 * problem.start) ** 2).ravel()
            return True

        return told


def _error_when_told(scenario: str, result: Result, share: float) -> np.ndarray:
    spec, signals = variant(scenario).spec, result.signals
    keys, model = spec.estimators["mhe"], load_model("Plants.Benchmarks.Wastewater")
    mhe = _ToldTheArrival(
        model,
        share * signals[[f"plant.{state.name}" for state in model.states]].to_numpy(),
        dt=3600.0,
        horizon=3,
        sensors={name: pyest.Gaussian(noise.std) for name, noise in spec.sensors.items()},
        initial={name: pyest.Guess(std=guess.std) for name, guess in keys.initial.items()},
        process_noise={name: pyest.Gaussian(noise.std) for name, noise in keys.process_noise.items()},
    )
    readings = signals[[f"sensor.{name}" for name in mhe.sensors]].to_numpy()
    values, _ = mhe.run(readings, np.full((len(readings), len(mhe.inputs)), np.nan), ["xw"])
    return values - signals[["plant.xw"]].to_numpy()


def arrival_costs() -> Table:
    labels = ["the true state", "half the true state", "`ekf`", "`particle`", "none: a plain `ekf`", "none: open loop"]
    printed = [["0.0165", "1", "0.0382", "0.0305", "", ""], ["0.0208", "1", "0.0217", "0.0238", "", ""]]
    columns, notes = [labels], []
    for scenario, figures in zip(("wastewater-arrival", "wastewater-arrival-skewed"), printed, strict=True):
        errors = [
            [_error_when_told(scenario, result, share) for share in (1, 0.5)]
            + [errors_of(result, name, ["xw"]) for name in ("mhe", "mhe-particle", "ekf", "open-loop")]
            for result in results(scenario)
        ]
        squares = np.mean(np.square(errors)[:, :, 1:], axis=(0, 2, 3))
        columns += [figures, [f"{share:.3g}" for share in squares / squares[1]]]
        gap = abs(squares[3] / squares[2] - 1)
        notes.append(f"{100 * gap:.1f}% (bar {against(100 * gap, 15)})")
    return Table(
        "Arrival costs on the wastewater plant (the estimation thesis, table C-1)",
        "`wastewater-arrival` is its scenario I and `wastewater-arrival-skewed` its scenario II. Each figure is the "
        "MSE of `xw` over that of the second row. The first two rows are yardsticks that are handed the true state, as "
        "no real estimator is.",
        ["Arrival cost from", "I, printed", "I, ours", "II, printed", "II, ours"],
        list(zip(*columns, strict=True)),
        f"The two real arrival costs differ by {notes[0]} in I and {notes[1]} in II, so they agree as in the thesis, "
        "and a wrong one ruins the estimate. A plain EKF does as well here; the thesis sees it fail only in closed "
        "loop. The ratios in II are far from the printed ones: the noise, cut as printed, has a negative mean that "
        "washes the biomass out, which shrinks the harm of halving it.",
    )


def gas_emhe() -> Table:
    rows = {"mhe": ("1.26, 1.68", ()), "emhe": ("0.04, 0.05", (4e-5, 7.5e-3))}
    return Table(
        "Noise with a mean on the gas-phase reactor (the estimation thesis, table 7-2)",
        "`gas-emhe`. Here and in the next table, `mhe` and open loop are told that the noises have no mean.",
        *_mean_squares(metrics("gas-emhe"), ("pA", "pB"), 1, rows),
        "The gain for `pA` is like the printed one. That for `pB` is not, since the sensor holds `pB` closely for "
        "both. The printed errors cannot belong to a `pA` near 0.1.",
    )


def wastewater_emhe() -> Table:
    rows = {"mhe": ("4.66e4, 3.39e4, 2.61e5", ()), "emhe": ("1.50e4, 1.78e4, 5.22e4", (4.5e3, 1.8e3, 3e4))}
    return Table(
        "Noise with a mean on the wastewater plant (the estimation thesis, table 7-3)",
        "`wastewater-emhe`, in (mg/l)^2.",
        *_mean_squares(metrics("wastewater-emhe", copies("mhe", {}, compile=True)), _BIOMASS, _MG_PER_L, rows),
        "The ranking is the printed one, with a smaller gain and smaller errors. Both follow from the true noises, "
        "which the thesis shows only in figures and we chose.",
    )


def sensor_failure() -> Table:
    changes = {"logdet": {"cost": "logdet"}, "mixture": {"cost": "mixture"}, "both-sides": {"perimeter": [6, -6]}}
    labels = {"mhe": "`mhe`", "rmhe": "`rmhe`, `moment`", "logdet": "`rmhe`, `logdet`", "mixture": "`rmhe`, `mixture`"}
    labels |= {"both-sides": "`rmhe`, `moment`, perimeter at 6 and -6", "open-loop": "open loop"}
    squares, failed = [], 0
    for scenario in ("wastewater-sensor-failure", "wastewater-sensor-bias"):
        runs = list(results(scenario, copies("rmhe", changes, compile=True)))
        errors = [[errors_of(result, name, _BIOMASS) / _MG_PER_L for name in labels] for result in runs]
        squares.append(np.mean(np.square(errors), axis=0))
        failed += sum(result.metrics.groupby("estimator")["failures"].first().sum() for result in runs)
    healthy, wide, biased = (part.mean(axis=1) for part in (squares[0][:, 1:51], *(each[:, 51:] for each in squares)))
    rows = [
        ["printed, MHE", "2.29e4, 4.90e3, 6.70e4", "6.36e5, 2.91e5, 2.18e6", "the same", ""],
        ["printed, RMHE", "2.06e4, 6.14e3, 8.04e4", "1.86e5, 1.02e5, 8.61e5", "the same", ""],
    ]
    for i, (name, label) in enumerate(labels.items()):
        ratios = healthy[i, 0] / healthy[0, 0], wide[i, 0] / wide[0, 0]
        bars = against_bars(ratios, (1.5, 0.5) if name in ("rmhe", "logdet") else ())
        rows.append([label, *(listed(part[i]) for part in (healthy, wide, biased)), bars])
    return Table(
        "Failing sensors on the wastewater plant (the estimation thesis, table 8-1)",
        "`wastewater-sensor-failure` and `wastewater-sensor-bias`: the MSE of `xw`, `xb`, `xr` in (mg/l)^2, over hours "
        "1 to 50 and 51 to 100. The thesis shows its failure only in a figure, so we try two. The bars are on `xw`, "
        f"over that of `mhe`. Failed steps: {failed}.",
        ["Estimator", "Healthy", "Six times the noise", "A bias of six deviations", "Bars: healthy; noisy"],
        rows,
        "The printed gain of about three nearly holds for `xw` under the noisy failure, at some cost while the sensors "
        "are healthy. There `mhe` does worse than open loop on `xw`, and `rmhe` does not. A bias is hard to tell from "
        "a change of the plant, so there the gain is smaller.",
    )


def unknown_process_noise() -> Table:
    changes = {"rmhe-logdet": {"cost": "logdet"}, "rmhe-mixture": {"cost": "mixture"}}
    rows = {"mhe": ("1.44, 0.283, 14.02", ()), "emhe": ("0.06, 0.005, 0.93", (0.15, 0.15, 0.15))}
    rows |= {"rmhe": ("0.07, 0.001, 0.39", ()), **dict.fromkeys(changes, ("", ()))}
    runs = metrics("separator-unknown-noise", copies("rmhe", changes))
    return Table(
        "Process noise of unknown density on two reactors and a separator (the estimation thesis, table 8-2)",
        "`separator-unknown-noise`, in (kmol/m3)^2. Only `emhe` is told the true noise.",
        *_mean_squares(runs, ("CA1", "CB1", "CB3"), _KMOL_PER_M3, rows),
        "The gain of `emhe` reproduces. **That of `rmhe` does not:** the thesis has it as good as `emhe`, and ours, "
        "though better than `mhe`, has 4 to 13 times the MSE of `emhe`. Temperatures say almost nothing of the noise "
        "on B, so its weights are all but arbitrary. On `CB3`, `mhe` is worse than open loop.",
    )


TABLES = [arrival_costs, gas_emhe, wastewater_emhe, sensor_failure, unknown_process_noise]
