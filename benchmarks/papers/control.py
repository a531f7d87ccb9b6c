"""The closed loops of the flotation thesis, the cement paper and the estimation thesis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.papers.tables import Edit, Table, results
from cosim import Result

TITLE = "Closed loops"


def alone(controller: str, more: Edit | None = None, **estimator_keys: Any) -> Edit:
    """Only this controller, and only its estimator."""

    def edit(keys: dict[str, Any]) -> None:
        keys["controllers"] = {controller: keys["controllers"][controller]}
        name = keys["controllers"][controller].get("estimator") or next(iter(keys["estimators"]))
        keys["estimators"], keys["focus"] = {name: keys["estimators"][name] | estimator_keys}, []
        if more:
            more(keys)

    return edit


def _control(runs: Sequence[Result], controller: str, column: str = "cost") -> float:
    return float(np.mean([run.control.set_index("controller")[column][controller] for run in runs]))


def _errors(runs: Sequence[Result], controller: str, signal: str) -> np.ndarray:
    """The true value less the set-point, a row for each run."""
    return np.array([run.comparison[f"{controller}.{signal}"] - run.comparison[f"setpoint.{signal}"] for run in runs])


def _tracking(runs: Sequence[Result], controller: str, signal: str) -> float:
    return float(np.sqrt(np.mean(_errors(runs, controller, signal) ** 2)))


def _estimation(runs: Sequence[Result], signal: str) -> float:
    """The mean squared error of the loop's estimator."""
    return float(np.mean([run.metrics[run.metrics["signal"] == signal]["mse"].iloc[0] for run in runs]))


def flotation_profit() -> Table:
    def myopic(keys: dict[str, Any]) -> None:
        keys["controllers"]["myopic"] = keys["controllers"]["empc"] | {"terminal_cost": False}

    runs = list(results("flotation-control", myopic, seeds=3))
    cases = [
        ("Constant default doses", "constant", "", "76.01; 76.998"),
        ("Best constant doses", "best-constant", "", "77.95; 78.906"),
        ("`nmpc`", "nmpc", "Stable", "77.64; 78.906"),
        ("`empc`", "empc", "Stable, with a similar profit", "77.95; 78.906"),
        ("`empc`, no terminal cost", "myopic", "", "78.00; 78.896"),
    ]
    return Table(
        "Flotation bank: tracking and economic control (flotation thesis, section 4.7.1)",
        """
`flotation-control`, 3 seeds. Profit in USD/min at our prices: the mean over the run, then the last sample. The
prototype reads the true state, values each sample at its start, and takes the best steady doses as its constant ones.
""",
        ["Controller", "Printed", "Prototype", "Ours"],
        [
            [
                label,
                printed,
                prototype,
                f"{-60 * _control(runs, name):.2f}; "
                f"{60 * np.mean([run.comparison[f'{name}.profit'].iloc[-1] for run in runs]):.3f}",
            ]
            for label, name, printed, prototype in cases
        ],
        """
Both controllers are stable and their profits lie within 0.5%, as printed. All of the gain comes from the better
operating point: feedback adds nothing to the best constant doses. The terminal cost gives up a little over a short run
in order to settle at the best steady state. The thesis's terminal cost simulates 10 or 15 further samples; ours is the
slope of that value at the best steady state.
""",
    )


def flotation_mismatch() -> Table:
    cases = [
        ("`nmpc`", "nmpc", "", "-0.21, 10.1; 70, 575"),
        ("`offset-free-mpc`", "offset-free-mpc", "Fails: it has no feasible target", "0.00, 0.00; 76, 64"),
        ("`adaptive-mpc`", "adaptive-mpc", "No offset", "0.00, 0.00; 61, 41"),
        ("Constant doses", "constant", "", "2.96, -1.66; 239, 153"),
    ]
    rows, runs = [], []
    for label, name, printed, prototype in cases:
        runs = runs if name == "constant" else list(results("flotation-mismatch", alone(name), seeds=5))
        errors = [_errors(runs, name, signal) for signal in ("liquid[5]", "ash[5]")]
        last = ", ".join(f"{each[:, -10:].mean():.2f}" for each in errors)
        total = ", ".join(f"{np.abs(each[:, 1:]).sum(axis=1).mean():.0f}" for each in errors)
        rows.append([label, printed, prototype, f"{last}; {total}"])
    return Table(
        "Flotation bank: control after a feed change (flotation thesis, section 4.7.2)",
        """
`flotation-mismatch`, 5 seeds. Errors of `liquid[5]` and `ash[5]` in kg/m3: the mean over the last ten samples, then the
sum of their sizes over the run. The prototype has no noise.
""",
        ["Controller", "Printed", "Prototype", "Ours"],
        rows,
        """
The adaptive controller reproduces. The failure of the offset-free one does not: its set-points are out of reach for the
first dozen samples here too, but it then aims at the nearest steady state, and goes on to reach them. `nmpc` is worse
than constant doses, since it drives both to their bounds on a wrong model.
""",
    )


def mill() -> Table:
    runs = list(results("mill-control", seeds=5))
    return Table(
        "Cement mill: control of the load (cement paper)",
        "`mill-control`, 5 seeds. The paper prints the PI gains, and shows its loop only in plots.",
        ["Controller", "RMS error of the load (t)", "Load at 1, 5 and 12 h (t)"],
        [
            ["PI on the true load, prototype", "", "60.5, 49.8, 65.0"],
            *(
                [
                    f"`{name}`",
                    f"{_tracking(runs, name, 'load') / 1000:.3g}",
                    ", ".join(
                        f"{np.mean([run.comparison[f'{name}.load'][k] for run in runs]) / 1000:.1f}"
                        for k in (100, 500, 1200)
                    ),
                ]
                for name in ("pi", "nmpc", "constant")
            ),
        ],
        """
PI on the sensor keeps within 0.2 t of PI on the true load. With a constant feed the mill plugs once the clinker
hardens.
""",
    )


def wastewater() -> Table:
    def skewed(keys: dict[str, Any]) -> None:
        for noise in keys["plant"]["process_noise"].values():
            noise["max"] = 0.6 * noise["std"]

    loops = [
        ("`mhe`", "nmpc-mhe", {}, ("Stable", "Stable")),
        ("`mhe`, `free-ekf` arrival", "nmpc-mhe", {"arrival": "free-ekf"}, ("Stable", "Unstable")),
        ("`ekf`", "nmpc-ekf", {}, ("Stable", "Diverges at 24 h")),
    ]
    rows = []
    for i, (noise, more) in enumerate((("I: symmetric", None), ("II: skewed", skewed))):
        for label, name, keys, printed in loops:
            runs = list(results("wastewater-control", alone(name, more, **keys), seeds=3))
            errors = [f"{1000 * _tracking(runs, name, signal):.0f}" for signal in ("xw", "sw")]
            estimation = f"{1000 * _estimation(runs, 'xw') ** 0.5:.0f}"
            rows.append([noise, label, printed[i], *errors, estimation, f"{_control(runs, name, 'failures'):.1f}"])
        errors = [f"{1000 * _tracking(runs, 'constant', signal):.0f}" for signal in ("xw", "sw")]
        rows.append([noise, "Constant inputs", "", *errors, "", ""])
    return Table(
        "Wastewater plant: `nmpc` on three estimators (estimation thesis, section 6.2.1)",
        """
`wastewater-control`, and the same with its noise cut at 0.6 deviations; 3 seeds. RMS errors in mg/l. The set-points
are ours.
""",
        ["Noise", "Estimator", "Printed", "Control of `xw`", "Control of `sw`", "Estimate of `xw`", "Failed solves"],
        rows,
        """
The thesis's instabilities do not reproduce: the three estimators give the same loop. The skewed noise has a mean of
-0.4 deviations, which drains the biomass faster than the inputs can restore it, whichever the estimator.
""",
    )


def hips() -> Table:
    loops = [("`ekf`", {}, "Poor control of both"), ("`mhe`", {"method": "mhe", "horizon": 3}, "Tracks both")]
    rows = []
    for label, keys, printed in loops:
        runs = list(results("hips-control", alone("nmpc", **keys), seeds=2))
        errors = [f"{_tracking(runs, 'nmpc', signal):.3g}" for signal in ("Cm", "T")]
        rows.append([label, printed, *errors, f"{_estimation(runs, 'Cm') ** 0.5:.3g}"])
    rows.append(["Constant inputs", "", *(f"{_tracking(runs, 'constant', signal):.3g}" for signal in ("Cm", "T")), ""])
    return Table(
        "HIPS reactor: `nmpc` through a change of grade (estimation thesis, section 6.2.2)",
        "`hips-control`, 2 seeds. RMS errors in mol/m3 and K. The set-points, the sampling and the horizons are ours.",
        ["Estimator", "Printed", "Control of `Cm`", "Control of `T`", "Estimate of `Cm`"],
        rows,
        "The EKF's failure does not reproduce. With so little process noise the two estimators agree.",
    )


def two_reactors() -> Table:
    rows = []
    for estimator, prototype in (("mhe", "3.5, 1.3e-3; 1.3e-3"), ("emhe", "1.6, 1.2e-4; 1.2e-4")):
        name = f"nmpc-{estimator}"
        runs = list(results("two-reactors-control", alone(name), seeds=10))
        ours = f"{_estimation(runs, 'T1'):.2g}, {_estimation(runs, 'CA1') / 1e6:.1e}"
        rows.append([f"`{estimator}`", prototype, f"{ours}; {(_tracking(runs, name, 'CA1') / 1e3) ** 2:.1e}"])
    return Table(
        "Two reactors: `nmpc` as the noise changes (estimation thesis, section 7.3.3)",
        """
`two-reactors-control`, 10 seeds. Mean squared errors in K and kmol/m3: of the estimates of `T1` and `CA1`, then of the
control of `CA1`. The thesis gives only plots, in which the extended MHE does better.
""",
        ["Estimator", "Prototype", "Ours"],
        rows,
        "The ranking reproduces.",
    )


TABLES = [flotation_profit, flotation_mismatch, mill, wastewater, hips, two_reactors]
