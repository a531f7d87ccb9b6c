"""The cement paper's Takagi-Sugeno observer."""

from typing import Any

import numpy as np
import pandas as pd

import cosim
from benchmarks.papers.tables import Edit, Table, against, mean, metrics, results
from pyest import Gaussian, Guess, InputError, RandomWalk, TakagiSugenoObserver
from pyest.estimators.observers.design.lmi import scheduled_gains

HOUR, TONNE = 3600.0, 1000.0
# The paper's L over its K, in tonnes and hours.
PRINTED_GAINS = [
    [[714.64, -71.73], [158.57, 46.26], [709.83, -43.59], [-2540, 10170]],
    [[694.71, 8.54], [166.59, 14.25], [695.33, 15.00], [-520, 2080]],
    [[198.63, -74.72], [29.72, 45.50], [179.15, -46.66], [-2540, 10170]],
    [[178.22, 5.68], [37.62, 13.53], [164.20, 12.06], [-520, 2080]],
]


def told_observer(dt: float, gains: Any = None) -> TakagiSugenoObserver:
    """The paper's observer from the paper's first guess, with its premises as known inputs."""
    flow = Guess(30 * TONNE / HOUR)
    return TakagiSugenoObserver(
        cosim.load_model("Plants.Cement.SectorForm").with_unknown(hardness=RandomWalk(0)),
        dt=dt,
        sensors={"product": Gaussian(1), "recycle": Gaussian(1)},
        initial={"product": flow, "recycle": flow, "load": Guess(30 * TONNE), "hardness": Guess(0.5)},
        premises=["z1", "z2"],
        time_scale=HOUR,
        gains=gains,
    )


def vertices() -> tuple[np.ndarray, np.ndarray]:
    """The four linear models, in tonnes and hours."""
    found = told_observer(36, PRINTED_GAINS)._vertices
    return found.A * HOUR, found.C


def errors_with_true_premises(signals: pd.DataFrame, gains: Any = None) -> pd.DataFrame:
    """In load (t) and hardness, by the hour. The premises come from the true plant, so this only checks gains."""
    dt = signals["time"][1]
    observer = told_observer(dt, gains)
    sampled = observer.model.discretise(dt)
    truth = signals[[f"plant.{variable.name}" for variable in observer.model.estimated]].to_numpy()
    z1, z2 = sampled.observe(["z1Law", "z2Law"])(truth.T, sampled.start_context).full()
    inputs = signals.rename(columns=lambda name: name.removeprefix("plant.")).assign(z1=z1, z2=z2)
    readings = signals[["sensor.product", "sensor.recycle"]].to_numpy()
    values, _ = observer.run(readings, inputs[list(observer.inputs)].to_numpy(), ["load", "hardness"])
    return ((values - inputs[["load", "hardness"]]) / [TONNE, 1]).set_axis(signals["time"] / HOUR)


def plant_alone(sample: str = "36 s", noise: bool = True) -> Edit:
    exact = {} if noise else {"sensors": {"product": {"std": 0}, "recycle": {"std": 0}}}
    return lambda keys: keys.update(estimators={}, sample=sample, **exact)


def _bound_without_22(A: np.ndarray, C: np.ndarray) -> tuple[float, np.ndarray]:
    import cvxpy as cp

    P, bound, identity = cp.Variable((4, 4), PSD=True), cp.Variable(), np.eye(4)
    products = [P @ A_i - cp.Variable((4, 2)) @ C_i for A_i, C_i in zip(A, C, strict=True)]
    stable = [cp.bmat([[X + X.T + identity, P], [P, -bound * identity]]) << -1e-6 * np.eye(8) for X in products]
    cp.Problem(cp.Minimize(bound), [*stable, bound * identity - P >> 0]).solve(solver=cp.CLARABEL)
    return float(bound.value), P.value


def design() -> Table:
    A, C = vertices()
    ours = scheduled_gains(A, C)
    assert ours is not None
    bound, P = _bound_without_22(A, C)

    def listed(values: Any, digits: int = 3) -> str:
        return ", ".join(f"{value:.{digits}g}" for value in values)

    def slowest(gains: Any) -> str:
        return listed(np.linalg.eigvals(A - gains @ C).real.max(axis=1))

    entries = [0, 0, 2, 3], [0, 2, 2, 3]
    rows = [
        ["Slowest pole at each vertex (1/h)", slowest(np.array(PRINTED_GAINS)), slowest(ours.gains), ""],
        ["Least bound of Theorem 1", "0.1", f"{ours.least_bound:.4f}", f"{bound:.3f}"],
        ["P11, P13, P33, P44", "0.044, -0.042, 0.053, 0.045", listed(ours.P[entries]), listed(P[entries])],
        ["K1", "-2540, 10170", listed(ours.gains[0, 3], 4), ""],
    ]
    return Table(
        "Cement mill: the design of the Takagi-Sugeno observer",
        "The four vertices of `Plants.Cement.SectorForm`, in tonnes and hours. The first row's printed entry is "
        "computed here from the printed gains.",
        ["Quantity", "Printed", "Ours", "Ours without (22)"],
        rows,
        "The printed gains make every vertex stable. The printed bound cannot solve the theorem, whose (22) and (23) "
        "together keep it at 1 or more; it is close to what comes out when (22) is left out. The gains are not unique, "
        "and ours are the smallest that stay within a tenth of the least bound.",
    )


def _rms(errors: pd.DataFrame) -> pd.Series:
    return np.sqrt((errors.loc[1:] ** 2).mean())


def gain_check() -> Table:
    rows = []
    for sample, noise in (("3.6 s", False), ("36 s", False), ("36 s", True)):
        runs = [result.signals for result in results("mill-observer", plant_alone(sample, noise), 20 if noise else 1)]
        for label, gains in (("Printed", PRINTED_GAINS), ("Ours", None)):
            errors = [errors_with_true_premises(signals, gains) for signals in runs]
            load, hardness = np.mean([_rms(each) for each in errors], axis=0)
            steady = "" if noise else f"{np.linalg.norm(errors[0].loc[2.9:].iloc[0]):.0e}"
            bars = f"{against(load, 0.01)}; {against(hardness, 0.03)}" if gains and sample == "3.6 s" else ""
            rows.append([label, sample, "yes" if noise else "no", f"{load:.2g}", f"{hardness:.2g}", steady, bars])
    return Table(
        "Cement mill: the gains, with premises taken from the true plant",
        "**This is a check of the gains, not an estimator**: the premises hold the very load and hardness that are "
        "sought. The run is that of `mill-observer`, and errors are RMS from 1 h on.",
        ["Gains", "Sample", "Noise", "Load (t)", "Hardness", "Error at 2.9 h (printed: below 5e-4)", "Bars"],
        rows,
        "The printed accuracy appears here, and only here. The paper's observer reads its sensors continuously, and "
        "the bars are for that; ours holds the premises over a sample, so its error is in proportion to the sample.",
    )


def _jacobians(hardness_known: bool, most_load: float) -> Edit:
    def edit(keys: dict) -> None:
        region = {"load": [30 * TONNE, most_load * TONNE], "hardness": [1, 1.3], "separatorSpeed": [14.66, 14.66]}
        guess = {"product": "30 t/h", "recycle": "30 t/h", "load": "30 t"}
        keys["estimators"] = {"ts": {"method": "ts-observer", "region": region, "initial": guess}}
        if hardness_known:
            keys["inputs"] |= keys.pop("disturbances")
        else:
            keys["estimators"]["ts"]["unknown"] = {"hardness": {"std": 0}}

    return edit


def _baselines() -> list[list[str]]:
    model, constant, balance = cosim.load_model("Plants.Cement.MillCircuit"), [], []
    for result in results("mill-observer", plant_alone()):
        signals = result.signals.set_axis(result.signals["time"] / HOUR)
        constant.append(_rms(signals[["plant.load", "plant.hardness"]] / [TONNE, 1] - [50, 1]))
        gained = (36 * (signals["plant.feed"] - signals["sensor.product"])).cumsum().shift(fill_value=0)
        in_transit = sum(
            model[lag].start * (signals[f"sensor.{flow}"] - model[flow].start)
            for lag, flow in (("Tf", "product"), ("Tr", "recycle"))
        )
        balance.append(_rms((model["load"].start + gained - in_transit - signals["plant.load"]) / TONNE))
    load, hardness = np.mean(constant, axis=0)
    spread = f"{np.median(balance):.3g}, {max(balance):.3g}"
    return [
        ["Constant guess: 50 t and hardness 1", f"{load:.3g}", "", f"{hardness:.3g}", "", ""],
        ["Mass balance, from the true start", f"{np.mean(balance):.3g}", spread, "", "", ""],
    ]


def estimates() -> Table:
    def row(label: str, edit: Edit | None, name: str, seeds: int = 20, bars: tuple[float, float] | None = None) -> list:
        try:
            table = metrics("mill-observer", edit, seeds)
        except InputError:
            return [label, "no design exists", "", "", "", ""]
        load, hardness = mean(table, name, "load") / TONNE, mean(table, name, "hardness")
        verdict = f"{against(load, bars[0])}; {against(hardness, bars[1])}" if bars else ""
        failures = f"{mean(table, name, 'load', 'failures'):.0f}"
        loads = table["rmse"][(table["estimator"] == name) & (table["signal"] == "load")] / TONNE
        spread = f"{loads.median():.3g}, {loads.max():.3g}" if seeds > 1 else ""
        return [label, f"{load:.3g}", spread, "" if "told" in label else f"{hardness:.3g}", failures, verdict]

    def usual_hardness(keys: dict) -> None:
        keys["estimators"]["ekf"]["initial"]["hardness"]["value"] = 1

    def feed_high(keys: dict) -> None:
        keys["sensors"]["feed"] = {"std": 0, "gain": 1.02}

    def as_printed(keys: dict) -> None:
        keys["sensors"] = {"product": {"std": 0}, "recycle": {"std": 0}}
        keys["estimators"]["ts-observer"]["gains"] = PRINTED_GAINS

    rows = [
        *_baselines(),
        row("Open loop, from the true start and hardness 1", usual_hardness, "open-loop", 1),
        row("`ekf`, known initial load", None, "ekf", bars=(1.5, 0.03)),
        row("the same, with the feed read 2% high", feed_high, "ekf"),
        row("`ekf`, the paper's first guess", None, "ekf-from-guess"),
        row("`ts-observer`, the paper's vertices and gains, no noise", as_printed, "ts-observer", 1),
        row("`ts-observer`, the paper's vertices, our gains", None, "ts-observer"),
        row("`ts-observer`, Jacobians for 30 to 60 t", _jacobians(False, 60), "ts"),
        row("the same, **told the hardness**", _jacobians(True, 60), "ts"),
        row("the same, for 30 to 70 t", _jacobians(True, 70), "ts"),
        row("Open loop, told the hardness", _jacobians(True, 60), "open-loop", 1),
    ]
    return Table(
        "Cement mill: load and hardness",
        "`mill-observer`. Errors are RMS from 1 h on, and failures are counted over its 1201 samples. The paper shows "
        "close estimates of both, with and without noise.",
        ["Estimator", "Load (t)", "Its median, worst", "Hardness", "Failures", "Bars"],
        rows,
        "**The paper's observer does not reproduce.** Its vertices say that harder clinker raises the recycle, where "
        "the mill lowers it, so the hardness is driven the wrong way until it meets its bound of 3. Vertices from the "
        "true Jacobian have the right sign, but at each of them one blend of load and hardness is hidden from both "
        "flows and does not decay, so no gain exists. Told the hardness, a design exists for a region that stops "
        "short of the outflow's peak, where the flows say nothing of the load. It usually beats open loop, but this "
        "run takes the mill out of that region, and an estimate that noise pushes over the peak runs away. "
        "The EKF's good load rests on the mass balance, and so on a known start and a true feed meter.",
    )


TABLES = [design, gain_check, estimates]
