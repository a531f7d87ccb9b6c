"""The estimation thesis's chapters 4 and 5: Gaussian sum filters, and the constrained AGS-EKF."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from benchmarks.papers.tables import Table, against, metrics

TITLE = "Estimation thesis: Gaussian sum filters and the constrained AGS-EKF"


class Row(NamedTuple):
    estimator: str
    printed: str = ""
    bars: Sequence[float] = ()


def mean_square(runs: pd.DataFrame, estimator: str, signal: str, how: str = "mean") -> float:
    return float((runs[(runs["estimator"] == estimator) & (runs["signal"] == signal)]["rmse"] ** 2).agg(how))


def _compared(
    runs: pd.DataFrame, units: Mapping[str, float], rows: Sequence[Row], how: str = "mean"
) -> tuple[list[str], list[list[str]]]:
    """Headings and rows of mean square errors. `units` has each signal with the thesis's unit of it, in SI."""
    cells = []
    for estimator, printed, bars in [*rows, Row("open-loop")]:
        shown, means = (
            [mean_square(runs, estimator, signal, each) / unit**2 for signal, unit in units.items()]
            for each in (how, "mean")
        )
        failed = runs[runs["estimator"] == estimator].groupby("seed")["failures"].first() > 0
        ours = ", ".join(f"{value:.3g}" for value in shown)
        verdicts = "; ".join(against(value, bar) for value, bar in zip(means, bars, strict=False))
        cells.append([f"`{estimator}`", printed, ours, verdicts, f"{failed.sum()} of {failed.size}"])
    signals = ", ".join(units)
    return ["Estimator", f"Printed MSE of {signals}", f"Ours, {how}", "Bars on the mean", "Runs with a failure"], cells


def linear() -> Table:
    rows = [
        Row("ekf", "21.81, 2.43", [21]),
        Row("gsf", "0.97, 0.89", [0.48]),
        Row("agsf-prior", "1.78, 0.56", [1.7]),
        Row("ags-ekf", "0.95, 0.89", [0.46]),
        Row("agsf", "", [0.2]),
    ]
    return Table(
        "Linear plant with skewed noise (table 4-1)",
        "`linear-skewed-noise`, 100 seeds. Here and below, `ekf` is not told the noises' means, and open loop is.",
        *_compared(metrics("linear-skewed-noise", seeds=100), {"x1": 1, "x2": 1}, rows),
        """
The ranking for x1 reproduces. The last three printed rows do not: the sharp sensor ties the two errors together, so the
MSE of x1 is about nine times that of x2, and the Riccati equation gives 0.344 and 0.0391 for `ags-ekf`. For x1 the
whole gain over `ekf` comes from knowing the noise's mean, since open loop does nearly as well. Only `agsf` with its
default likelihood weights, which the thesis does not have, does clearly better.
""",
    )


def gas_skewed() -> Table:
    rows = [
        Row("ekf", "1.09e-3, 1.35"),
        Row("gsf", "4.48e11, 8.48e11"),
        Row("agsf-prior", "3.14e-5, 3.47e-4"),
        Row("unbounded", "2.74e-5, 4.3e-4"),
        Row("clip", "", [7e-4, 4e-3]),
    ]
    return Table(
        "Gas-phase reactor with skewed noise (table 4-2)",
        "`gas-skewed-noise`. `unbounded` and `clip` are `ags-ekf` without and with the bounds.",
        *_compared(metrics("gas-skewed-noise"), {"pA": 1, "pB": 1}, rows, "median"),
        """
Only the divergence of `gsf` reproduces. Its error stays small here because a filter restarts when it fails. Every
estimator without the bounds, open loop too, can take pA below zero, where the model runs away. Our plant saturates at
zero, or it would run away itself. The printed 4.3e-4 for pB is below 2.6e-3, the Riccati limit even with pA known.
""",
    )


def gas_bound() -> Table:
    def at_zero(keys: dict[str, Any]) -> None:
        keys["plant"]["saturate"] = {"*": [0, 10]}
        for name in ("clip", "truncate"):
            keys["estimators"][name]["bounds"] = {"*": [0, 10]}

    units, bars = {"pA": 1, "pB": 1}, [1e-7, 1.4e-4]
    rows = [Row("ekf", "-, 5.1e-4"), Row("truncate", "-, 3.19e-6", bars), Row("clip", "the same", bars)]
    headings, second = _compared(metrics("gas-active-bound"), units, rows)
    _, first = _compared(metrics("gas-active-bound", at_zero), units, [Row(row.estimator) for row in rows])
    return Table(
        "Gas-phase reactor on a bound (section 5.2.1)",
        "`gas-active-bound`, with the lower bound of each case. `truncate` and `clip` are the two forms of `ags-ekf`.",
        ["Lower bound", *headings],
        [["0", *row] for row in first] + [["0.05", *row] for row in second],
        """
With the bound at 0.05, a gain of over two orders of magnitude reproduces. The printed 3.19e-6 does not: the noises
allow no less than about √(QR) = 1e-4. With the bound at 0, the mean of `ekf` is dominated by the one run in which it
diverges.
""",
    )


def gas_bad_guess() -> Table:
    bars = [1e-4, 7e-4]
    rows = [Row("ekf"), Row("ukf"), Row("truncate", "", bars), Row("clip", "", bars), Row("particle")]
    return Table(
        "Gas-phase reactor from a bad first guess",
        "`gas-bad-first-guess`, 50 seeds, scored over the second half. The experiment is ours.",
        *_compared(metrics("gas-bad-first-guess", seeds=50), {"pA": 1, "pB": 1}, rows),
        """
`ekf` settles on a negative pressure that fits the sensor, and is worse than open loop. No step of it fails, so only its
estimate shows that. `ukf` ignores the bounds too. The constrained filters all recover.
""",
    )


def williams_otto_uniform() -> Table:
    rows = [
        Row("ekf", "2.3e-4, 1.5e-4, 9.8e-2, 1.6e-1"),
        Row("gsf", "1.3e-3, 4.6e-5, 3.3e-4, 9.0e-3"),
        Row("agsf-prior", "1.5e-4, 1.7e-5, 8.2e-5, 3.8e-4"),
        Row("ags-ekf", "1.1e-4, 1.7e-5, 6.7e-5, 3.7e-4", [4.5e-5, 7e-6, 3e-4, 3e-4]),
    ]
    return Table(
        "Williams-Otto reactor with uniform noise (table 4-3)",
        "`williams-otto-uniform-noise`.",
        *_compared(metrics("williams-otto-uniform-noise"), dict.fromkeys(["XB", "XC", "XE", "XG"], 1), rows),
        """
The orders of magnitude reproduce, though our range of noise was chosen to suit the row of `ekf`. The poor XG of `gsf`
does not. The sensors cannot observe XE and XG, so the gain there comes from knowing the noise's mean, and open loop
shares it.
""",
    )


def williams_otto_bounds() -> Table:
    rows = [
        Row("ekf", "4.73e-3, 1.97e-2, 8.11e-2"),
        Row("gsf", "5.15e-3, 2.87e-2, 6.42e-2"),
        Row("clip", "1.41e-6, 4.05e-4, 1.59e-3", [5e-7, 4.5e-4, 3e-4]),
        Row("truncate", "the same", [8e-7, 5e-3, 3e-4]),
    ]
    return Table(
        "Williams-Otto reactor on its bounds (table 5-2)",
        "`williams-otto-active-bounds`.",
        *_compared(metrics("williams-otto-active-bounds"), dict.fromkeys(["XC", "XE", "XG"], 1), rows),
        """
The gain reproduces. `truncate` is worse on XE because it reads the plant's saturation as evidence about the states that
are correlated with XC. Our `gsf` has 30 members, weighed by likelihood.
""",
    )


def wastewater() -> Table:
    bars = [4.5e3, 4e3, 2.2e4]
    rows = [
        Row("ekf", "2.8e5, 5.7e11, 2.3e12"),
        Row("gsf", "2.1e4, 2.0e9, 4.0e6"),
        Row("agsf-prior", "1.4e4, 9.1e4, 6.4e4", bars),
        Row("ags-ekf", "3.4e4, 1.5e5, 6.2e4", bars),
    ]
    return Table(
        "Wastewater plant with bimodal noise (table 4-4)",
        "`wastewater-bimodal-noise`, in (mg/l)².",
        *_compared(metrics("wastewater-bimodal-noise"), dict.fromkeys(["xw", "xb", "xr"], 1e-3), rows),
        """
`ags-ekf` and `agsf-prior` are best, as printed, but by far less: neither `ekf` nor `gsf` diverges under our mixtures.
The thesis shows its own only in a figure that our copy lacks.
""",
    )


def styrene() -> Table:
    rows = [
        Row("ekf", "13.9, 1.11, 5.56e3"),
        Row("unbounded"),
        Row("clip", "3.54, 4.16e-2, 729", [0.35, 7e-3, 300]),
        Row("truncate", "the same"),
    ]
    return Table(
        "Styrene reactor on its bounds (table 5-4)",
        "`styrene-active-bounds`, with Cs and Cm in kmol/m3 and lambda1 in kg/m3.",
        *_compared(metrics("styrene-active-bounds"), {"Cs": 1e3, "Cm": 1e3, "lambda1": 1}, rows),
        """
The thesis prints no parameter of its plant, so only the ranking can be compared, and it reproduces. The bounds give the
gain on Cm. The gain on Cs comes from knowing the noise's mean: the sensors say nothing of it, so open loop does as
well.
""",
    )


TABLES = [
    linear,
    gas_skewed,
    williams_otto_uniform,
    wastewater,
    gas_bound,
    gas_bad_guess,
    williams_otto_bounds,
    styrene,
]
