"""Moving horizons: the slurry paper, the estimation thesis's chapters 6 to 8, and the flotation thesis's delays."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import pyest
from benchmarks.papers.tables import Table, against, mean, metrics, results, variant
from cosim.compilers import load_model
from cosim.studies.result import Result
from pyest.estimators.horizon.arrival import Arrival
from pyest.estimators.horizon.window import Window
from pyest.estimators.problem import Problem

TITLE = "Moving horizons and late readings"

_BIOMASS = ("xw", "xb", "xr")
_MG_PER_L = 1e-3
_KMOL_PER_M3 = 1e3
_PHASES = ("solids", "liquid", "ash")


def _listed(values: Any) -> str:
    return ", ".join(f"{value:.3g}" for value in values)


def _bars(values: Sequence[float], bars: Sequence[float]) -> str:
    return "; ".join(against(value, bar) for value, bar in zip(values, bars, strict=False))


def _errors(result: Result, estimator: str, signals: Sequence[str]) -> np.ndarray:
    """A row for each sample."""
    estimates, truths = (result.signals[[f"{who}.{name}" for name in signals]] for who in (estimator, "plant"))
    return estimates.to_numpy() - truths.to_numpy()


def _failures(runs: pd.DataFrame, estimator: str) -> str:
    return str(runs[runs["estimator"] == estimator].groupby("seed")["failures"].first().sum())


def _copies(original: str, changes: Mapping[str, Mapping[str, Any]], **keys: Any) -> Callable[[dict[str, Any]], None]:
    """An edit that adds changed copies of an estimator, and sets keys at the top."""

    def edit(scenario: dict[str, Any]) -> None:
        estimators = scenario["estimators"]
        estimators |= {name: estimators[original] | change for name, change in changes.items()}
        scenario |= keys

    return edit


def _mean_squares(
    runs: pd.DataFrame, signals: Sequence[str], unit: float, rows: Mapping[str, tuple[str, Sequence[float]]]
) -> tuple[list[str], list[list[str]]]:
    """Headings and cells. `rows` has each estimator's printed result and bars, in the thesis's unit."""
    cells = []
    for estimator, (printed, bars) in {**rows, "open-loop": ("", ())}.items():
        ours = [mean(runs, estimator, signal, "mse") / unit**2 for signal in signals]
        cells.append([f"`{estimator}`", printed, _listed(ours), _bars(ours, bars), _failures(runs, estimator)])
    return ["Estimator", f"Printed MSE of {', '.join(signals)}", "Ours", "Bars", "Failed steps"], cells


def slurry() -> Table:
    runs = list(results("slurry-mhe"))
    scores = pd.concat(result.metrics for result in runs)
    rows = []
    for estimator, bars in {"paper": (1.1, 6), "mhe": (0.3, 1.6), "ekf": (0.3, 1.6), "open-loop": ()}.items():
        rsd, ia, peak = (mean(scores, estimator, "rho", metric) for metric in ("rsd", "ia", "max_error"))
        rms = 100 * mean(scores, estimator, "mu", "rms")
        cells = [f"{rsd:.3g}", f"{ia:.3f}", f"{100 * peak / 1041:.2f}", f"{rms:.3g}", _bars([rsd, rms], bars)]
        rows.append([f"`{estimator}`", *cells])
    signals = pd.concat(result.signals for result in runs).query("time >= 10")
    low, high = signals["paper.rho.low"], signals["paper.rho.high"]
    truth, estimate = (signals[column].between(low, high).mean() for column in ("plant.rho", "paper.rho"))
    return Table(
        "Slurry line with an unknown feed (the slurry paper, section 4)",
        "`slurry-mhe`, from 10 s on. `paper` draws the feed at random, as the paper does; `mhe` and `ekf` estimate it.",
        [
            "Estimator",
            "Density RSD, kg/m3",
            "Density IA",
            "Peak density error, %",
            "Viscosity RMS, %",
            "Bars on RSD; RMS",
        ],
        rows,
        f"The interval pair is {(high - low).mean():.2g} kg/m3 wide on average. It holds the true density at "
        f"{truth:.1%} of the samples and the estimate at {estimate:.1%}; its width follows the tuning, so it is no "
        "guarantee. The paper's claim of a density error below 2% holds, but it holds for open loop too. Estimating "
        "the feed is about four times as accurate as drawing it. With no bound active and so mild a curvature, `mhe` "
        "equals `ekf`.",
    )


def slurry_quiet() -> Table:
    # The solids fractions of feeds of 1010, 1060, 1015 and 1065 kg/m3.
    low, high, centred = 0.0160876, 0.0919723, [0.0240125, 0.0991689]
    ranges = {"high": [high, high], "low": [low, low], "centred": centred}
    changes = {name: {"random_inputs": {"wIn": pair}, "interval": []} for name, pair in ranges.items()}
    runs = metrics("slurry-mhe-quiet", _copies("paper", {**changes, "paper": {"interval": []}}))
    printed = {
        "high": ("held at 1060 (table 4)", "0.235, 0.971"),
        "paper": ("drawn from 1010 to 1060 (table 4)", "0.674, 0.943"),
        "low": ("held at 1010 (table 4)", "1.049, 0.898"),
        "centred": ("drawn from 1015 to 1065 (table 5)", "0.127, 0.993"),
        "mhe": ("estimated by `mhe`", ""),
        "ekf": ("estimated by `ekf`", ""),
        "open-loop": ("open loop", ""),
    }
    return Table(
        "Slurry line with a quiet meter (the slurry paper, tables 4 and 5)",
        "`slurry-mhe-quiet`, from 10 s on.",
        ["The feed's density, kg/m3", "Printed density RSD, IA", "Ours"],
        [
            [feed, figures, f"{mean(runs, name, 'rho', 'rsd'):.3g}, {mean(runs, name, 'rho', 'ia'):.3f}"]
            for name, (feed, figures) in printed.items()
        ],
        "The sizes agree within a factor of about four, and the low end is worst in both. The paper has the high end "
        "best, and we have the random draw best, as its mean is nearest to our feed. The paper prints neither its "
        "disturbances nor its noise, and its printed weights take a deviation for a variance, so the tuning is ours.",
    )


class _ToldTheArrival(pyest.MovingHorizonEstimator):
    """The thesis's two yardsticks, which no real estimator can be: the window starts on a given path."""

    def __init__(self, model: pyest.Model, path: np.ndarray, **options: Any) -> None:
        self._path = path
        super().__init__(model, **options)

    def _arrival(self, problem: Problem) -> Arrival:
        def told(window: Window, _: object) -> None:
            window.prior_mean[:] = self._path[round(window.context[1, -1] / problem.dt)]
            window.prior_covariance[:] = np.diag((1e-4 * problem.start) ** 2).ravel()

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
            + [_errors(result, name, ["xw"]) for name in ("mhe", "mhe-particle", "ekf", "open-loop")]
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
        *_mean_squares(metrics("wastewater-emhe", _copies("mhe", {}, compile=True)), _BIOMASS, _MG_PER_L, rows),
        "The ranking is the printed one, with a smaller gain and smaller errors. Both follow from the true noises, "
        "which the thesis shows only in figures and we chose.",
    )


def sensor_failure() -> Table:
    changes = {"logdet": {"cost": "logdet"}, "mixture": {"cost": "mixture"}, "both-sides": {"perimeter": [6, -6]}}
    labels = {"mhe": "`mhe`", "rmhe": "`rmhe`, `moment`", "logdet": "`rmhe`, `logdet`", "mixture": "`rmhe`, `mixture`"}
    labels |= {"both-sides": "`rmhe`, `moment`, perimeter at 6 and -6", "open-loop": "open loop"}
    squares, failed = [], 0
    for scenario in ("wastewater-sensor-failure", "wastewater-sensor-bias"):
        runs = list(results(scenario, _copies("rmhe", changes, compile=True)))
        errors = [[_errors(result, name, _BIOMASS) / _MG_PER_L for name in labels] for result in runs]
        squares.append(np.mean(np.square(errors), axis=0))
        failed += sum(result.metrics.groupby("estimator")["failures"].first().sum() for result in runs)
    healthy, wide, biased = (part.mean(axis=1) for part in (squares[0][:, 1:51], *(each[:, 51:] for each in squares)))
    rows = [
        ["printed, MHE", "2.29e4, 4.90e3, 6.70e4", "6.36e5, 2.91e5, 2.18e6", "the same", ""],
        ["printed, RMHE", "2.06e4, 6.14e3, 8.04e4", "1.86e5, 1.02e5, 8.61e5", "the same", ""],
    ]
    for i, (name, label) in enumerate(labels.items()):
        ratios = healthy[i, 0] / healthy[0, 0], wide[i, 0] / wide[0, 0]
        bars = _bars(ratios, (1.5, 0.5) if name in ("rmhe", "logdet") else ())
        rows.append([label, *(_listed(part[i]) for part in (healthy, wide, biased)), bars])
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
    runs = metrics("separator-unknown-noise", _copies("rmhe", changes))
    return Table(
        "Process noise of unknown density on two reactors and a separator (the estimation thesis, table 8-2)",
        "`separator-unknown-noise`, in (kmol/m3)^2. Only `emhe` is told the true noise.",
        *_mean_squares(runs, ("CA1", "CB1", "CB3"), _KMOL_PER_M3, rows),
        "The gain of `emhe` reproduces. **That of `rmhe` does not:** the thesis has it as good as `emhe`, and ours, "
        "though better than `mhe`, has 4 to 13 times the MSE of `emhe`. Temperatures say almost nothing of the noise "
        "on B, so its weights are all but arbitrary. On `CB3`, `mhe` is worse than open loop.",
    )


def flotation_delays() -> Table:
    states = [f"{phase}[{cell}]" for phase in _PHASES for cell in range(1, 6)]
    names, rows = ("ekf", "mhe", "high-gain", "open-loop"), []
    for scenario, printed in {"flotation-delays": "1.70", "flotation-delays-mismatch": "2.42"}.items():
        errors = np.array([[_errors(result, name, states) for name in names] for result in results(scenario)])
        largest = np.abs(errors[:, :3]).max(axis=(1, 2), keepdims=True)
        normalised = np.linalg.norm(errors / largest, axis=3).mean(axis=(0, 2))
        by_phase = errors[:, :, 10:].reshape(*errors.shape[:2], -1, len(_PHASES), 5)
        rmse = np.sqrt(np.mean(by_phase**2, axis=(0, 2, 4)))
        for i, name in enumerate(names):
            shown = "" if name == "open-loop" else printed
            rows.append([f"`{scenario}`", f"`{name}`", shown, f"{normalised[i]:.2f}", _listed(rmse[i])])
    return Table(
        "Late readings on the flotation bank (the flotation thesis, section 2.5.3)",
        "The normalised error divides each state's error by its largest over the run and the three estimators. The "
        "RMSE is in kg/m3, over all five cells, from 10 min on.",
        ["Scenario", "Estimator", "Printed normalised error", "Ours", "RMSE of solids, liquid, ash"],
        rows,
        "The printed tie reproduces, and open loop shares it: the bank forgets in about ten minutes, so a reading that "
        "late says nothing of the present. The size of the normalised error depends on the length of the run, which "
        "is not printed.",
    )


def late_laboratory() -> Table:
    runs, rows = metrics("flotation-late-lab"), []
    for name in ("ekf", "mhe", "open-loop"):
        ash = runs[(runs["estimator"] == name) & runs["signal"].str.startswith("ash[")].groupby("seed")["mse"].mean()
        found = mean(runs, name, "feedAshFraction", "mse") ** 0.5
        rows.append([f"`{name}`", f"{ash.mean() ** 0.5:.3g}", f"{ash.max() ** 0.5:.3g}", f"{found:.3f}"])
    return Table(
        "A change of feed, seen through late assays",
        "`flotation-late-lab`, from 60 min on. The experiment is ours, so nothing is printed. An independent "
        "prototype's EKF reached an ash RMSE of 1.49 kg/m3, and 2.39 in its worst run.",
        ["Estimator", "RMSE of ash in all cells, kg/m3", "Worst run", "RMSE of the feed's ash fraction"],
        rows,
        "Late readings do pay once the estimator carries something that lasts, here the feed's ash.",
    )


TABLES = [
    slurry,
    slurry_quiet,
    arrival_costs,
    gas_emhe,
    wastewater_emhe,
    sensor_failure,
    unknown_process_noise,
    flotation_delays,
    late_laboratory,
]
