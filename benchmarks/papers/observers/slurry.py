"""The slurry thesis: its unknown-input observer and its wavelet analysis."""

import casadi as ca
import numpy as np
import pandas as pd

import cosim
from benchmarks.papers.tables import Table, against, mean, metrics, results
from pyest import Gaussian, RandomWalk
from pyest.analysis.metrics import score
from pyest.analysis.wavelets import detect_disturbances
from pyest.estimators.core.problem import Problem
from pyest.estimators.observers.design.closures import Closures
from pyest.estimators.observers.design.decoupling import decouple
from pyest.models.equations import Equations

EVENTS = {20: "density", 60: "viscosity", 100: "viscosity", 140: "density"}
KINDS = {"density": 100.0, "viscosity": 0.0}


def design_entries() -> dict[str, tuple[float, float]]:
    """Entries of the thesis's matrices (5.45 to 5.61), as printed and as designed here."""
    model = cosim.load_model("Plants.Slurry.DesignLine")
    equations = Equations(model)
    variables = equations.values(["rho", "Q", "wIn", "pIn", "pOut", "mu"])
    slope = equations.function("slope", ca.jacobian(equations.rate, variables))
    start = [state.start for state in model.states], [*(each.start for each in model.inputs), 0]
    A, D, B = np.hsplit(slope(*start).full(), [2, 3])
    design = decouple(A, D, np.array([[0.0, 1]]), np.ones(2), np.ones(1), ["rho", "Q"], ["wIn"])
    PA, G = design.P @ A, design.P @ B
    return {
        "A11 (misprinted as -0.1614)": (-0.1644, A[0, 0]),
        "A22 (misprinted as -0.4465)": (-0.4165, A[1, 1]),
        "B23": (-0.0314, B[1, 2]),
        "D1": (109.6827, D[0, 0]),
        "D2": (-0.0065, D[1, 0]),
        "E1": (16855.55, design.E[0, 0]),
        "(P A)11, the hidden pole": (-4.6595, PA[0, 0]),
        "(P A)12": (-7020.5, PA[0, 1]),
        "L1": (71518, (design.K - design.N @ design.E)[0, 0]),
        "G11": (0.0444, G[0, 0]),
        "G12": (-0.0444, G[0, 1]),
        "G13": (-529.0263, G[0, 2]),
    }


def design() -> Table:
    return Table(
        "Slurry line: the design of the unknown-input observer",
        "`Plants.Slurry.DesignLine`, linearised at its steady state, in SI units.",
        ["Entry", "Printed", "Ours"],
        [[name, f"{printed:.7g}", f"{ours:.6g}"] for name, (printed, ours) in design_entries().items()],
        "Three of the line's lengths and loss coefficients were fitted to A22, B23 and D2, so those entries, and "
        "what follows from them alone, agree by construction.",
    )


def _accuracy(table: pd.DataFrame, estimator: str, bars: tuple[float, float] | None) -> list[str]:
    density, viscosity = mean(table, estimator, "rho"), 100 * mean(table, estimator, "mu", "rms")
    verdict = f"{against(density, bars[0])}; {against(viscosity, bars[1])}" if bars else ""
    return [f"{density:.3g}", f"{mean(table, estimator, 'rho', 'ia'):.3f}", f"{viscosity:.3g}", verdict]


_ACCURACY = ["Density RSD (kg/m3)", "Density IA", "Viscosity RMS (%)", "Bars"]


def steps() -> Table:
    def quiet(keys: dict) -> None:
        keys["sensors"] = {"Q": {"uniform": [-5e-5, 5e-5]}}

    noisy, calm = metrics("slurry-uio"), metrics("slurry-uio", quiet)
    rows = [
        ["Open loop", "", *_accuracy(noisy, "open-loop", None)],
        ["`uio`, structure 1", "", *_accuracy(noisy, "uio", (2.2, 11))],
        ["`uio`, smoothed over 1 s", "", *_accuracy(noisy, "uio-smoothed", None)],
        ["`ekf`", "", *_accuracy(noisy, "ekf", (0.3, 1.6))],
        ["`uio`, quiet meter", "0.435", *_accuracy(calm, "uio", None)],
    ]
    return Table(
        "Slurry line: two steps in the solids",
        "`slurry-uio`, scored from 10 s. The quiet meter's noise is uniform within 0.05 l/s, which fits Table 5 of the "
        "slurry paper.",
        ["Estimator", "Printed density RSD", *_ACCURACY],
        rows,
        f"With the quiet meter the observer's flow RSD is {mean(calm, 'uio', 'Q'):.3g} m3/s, against a printed "
        "2.54e-05: its flow estimate is simply the reading. That noise reaches the density multiplied by about E1. We "
        "solve the observer exactly between samples, where the thesis takes Euler steps, and so pass on less of it.",
    )


def _by_balance(signals: pd.DataFrame, estimator: str) -> np.ndarray:
    """The viscosity that the steady pressure balance gives at an estimator's density and flow."""
    model = cosim.load_model("Plants.Slurry.ObserverLine").with_unknown(mu=RandomWalk(0))
    problem = Problem(model, 0.1, {"Q": Gaussian(1)}, {}, {}, {})
    closures, context = Closures(problem, {}, {"mu": "imbalance"}), ca.DM(problem.sampled.start_context)
    solve = problem.trace("solve", lambda x: [closures.apply(x, context)[-1]], problem.size)
    return solve(signals[[f"{estimator}.{name}" for name in problem.names]].to_numpy().T).full().ravel()


def viscosity_routes() -> Table:
    name = "slurry-viscosity-routes"
    table = metrics(name)
    whole = metrics(name, lambda keys: keys.update(score_from=0))
    exact = metrics(name, lambda keys: keys.update(sensors={"Q": {"std": 0}}), seeds=1)
    balanced = []
    for result in results(name):
        late = result.signals[result.signals["time"] >= 10]
        times, truth, std = late[["time", "plant.mu", "ekf.mu.std"]].to_numpy().T
        balanced.append(100 * score(times, truth, _by_balance(late, "ekf"), std)["rms"])

    def itae(estimator: str) -> str:
        return ", ".join(f"{mean(whole, estimator, signal, 'itae'):.3g}" for signal in ("Q", "rho"))

    rows = [
        ["Open loop", *_accuracy(table, "open-loop", None), "", itae("open-loop")],
        ["`uio`, structure 1", *_accuracy(table, "power-law", (2.2, 11)), "334.3, 162.1", itae("power-law")],
        ["the same, smoothed", *_accuracy(table, "power-law-smoothed", (0.3, 1.5)), "", itae("power-law-smoothed")],
        ["the same, no noise or smoothing", *_accuracy(exact, "power-law", None), "", ""],
        ["`uio`, structure 2", *_accuracy(table, "balance", None), "346.9, 891.3", itae("balance")],
        ["`ekf`", *_accuracy(table, "ekf", (0.15, 0.8)), "", itae("ekf")],
        ["`ekf`, viscosity by the balance", "", "", f"{np.mean(balanced):.3g}", against(np.mean(balanced), 5), "", ""],
    ]
    return Table(
        "Slurry line: the two routes to viscosity",
        f"`{name}`, scored from 10 s, and ITAE from the start.",
        ["Estimator", *_ACCURACY, "Printed ITAE of flow, density", "Ours"],
        rows,
        "The thesis reports errors below 2% for structure 1. In viscosity that holds without noise, or with smoothing. "
        "**Structure 2 does not reproduce**: the observer and the balance solve the same energy equation, which cannot "
        "fix two unknowns, so the viscosity runs to its bound. The same balance works after an estimator that does not "
        "take its viscosity from it. **The printed ITAE does not reproduce** either: the observer's density error is "
        "over ten thousand times its flow error, and the thesis gives the two a similar size.",
    )


def wavelets() -> Table:
    clean = next(results("slurry-pressure-steps", seeds=1)).signals["plant.dp"].to_numpy()
    exact = detect_disturbances(clean, dt=0.1, kinds=KINDS)
    delayed = detect_disturbances(np.append([clean[0]] * 3, clean[:-3]), dt=0.1, kinds=KINDS)
    rows = [
        [f"{time} s", cause, f"{found.peak:.0f}", f"{found.fine_peak:.0f}", str(found.kind), str(later.kind)]
        for (time, cause), found, later in zip(EVENTS.items(), exact, delayed, strict=True)
    ]

    def rates(noise: float, runs: int = 200) -> str:
        complete = alarmed = 0
        for result in results("slurry-pressure-steps", lambda keys: keys["sensors"]["dp"].update(std=noise), runs):
            times = [found.time for found in detect_disturbances(result.signals["sensor.dp"], dt=0.1)]
            near = np.abs(np.subtract.outer(times, list(EVENTS))) < 2
            complete, alarmed = complete + near.any(axis=0).all(), alarmed + (not near.any(axis=1).all())
        return f"With {noise} Pa of noise, {complete} of {runs} runs find all four, and {alarmed} have a false alarm."

    return Table(
        "Slurry line: disturbances by wavelets",
        "`slurry-pressure-steps`, with `db2` and no noise. The thesis sees all four events at level 3, and calls an "
        "event density where its level-2 peak is beyond 100 Pa.",
        ["Time", "Cause", "Level-3 peak (Pa)", "Level-2 peak (Pa)", "Called", "Called, if 3 samples later"],
        rows,
        f"Detection reproduces. {rates(10)} {rates(20)} **Classification does not**: either cause makes a plain step "
        "in pressure, so the rule sorts the steps by their size and by where they fall on the wavelet's grid.",
    )


TABLES = [design, steps, viscosity_routes, wavelets]
