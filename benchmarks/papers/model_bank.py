"""The flotation thesis's chapter 3: which parameter is off?"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.papers.tables import Edit, Table, mean, metrics, results
from cosim import Result

TITLE = "Flotation thesis: the model bank"

_NOMINAL = {"feedSolidsFraction": 0.1, "feedAshFraction": 0.245, "kRef": 0.0635, "cInfRef": 17.91}
_FAMILIES = ("solids", "liquid", "ash")


def winner(result: Result) -> str:
    """The most probable candidate at the end."""
    last = result.signals.iloc[-1].filter(regex=r"^bank\.probability\[.*\]$")
    return str(last.idxmax()).removeprefix("bank.probability[").removesuffix("]")


def pooled(table: pd.DataFrame, estimator: str, family: str) -> float:
    """The root mean square error over all five cells."""
    rows = table[(table["estimator"] == estimator) & table["signal"].str.startswith(f"{family}[")]
    return float(np.sqrt((rows["rmse"] ** 2).mean()))


def _wins(runs: Sequence[Result]) -> list[tuple[str, int]]:
    return Counter(map(winner, runs)).most_common()


def _instead(parameter: str) -> Edit:
    def edit(keys: dict[str, Any]) -> None:
        del keys["disturbances"]
        keys["plant"]["parameters"][parameter] = 1.3 * _NOMINAL[parameter]

    return edit


def flotation() -> Table:
    cases = [
        ("Feed ash", "flotation-bank-ash", None, "Feed ash wins; no bias"),
        ("Feed ash and solids", "flotation-bank-two-faults", None, "Feed ash wins; solids stay biased"),
        ("Feed solids", "flotation-bank-solids", None, ""),
        ("`kRef`", "flotation-bank-ash", _instead("kRef"), ""),
        ("`cInfRef`", "flotation-bank-ash", _instead("cInfRef"), ""),
    ]
    rows = []
    for label, name, edit, printed in cases:
        runs = list(results(name, edit))
        table, (best, _) = pd.concat(run.metrics for run in runs), _wins(runs)[0]
        factors = [run.signals[f"bank.{best}"].iloc[-1] / _NOMINAL[best] for run in runs if winner(run) == best]
        rows.append(
            [
                label,
                printed,
                ", ".join(f"`{candidate}` {count}" for candidate, count in _wins(runs)),
                f"{np.mean(factors):.3f} ± {np.std(factors):.3f}",
                *(
                    " / ".join(f"{pooled(table, estimator, family):.2f}" for family in _FAMILIES)
                    for estimator in ("bank", "ekf", "open-loop")
                ),
            ]
        )
    return Table(
        "Flotation bank (section 3.5)",
        """
`flotation-bank-ash`, `flotation-bank-two-faults` and `flotation-bank-solids`, and the first with another parameter off.
Errors are the RMSE of solids / liquid / ash in kg/m3, over all cells and the last 50 minutes. The thesis gives only
plots.
""",
        ["1.3 times nominal", "Printed", "Winners", "Factor found by the first", "`model-bank`", "`ekf`", "Open loop"],
        rows,
        """
Both printed cases reproduce. With two faults the winner overstates the feed's ash, and the solids are no better than
open loop. The thesis finds the feed-solids filter partly unobservable; ours converges, and is told the true feed flow.
`kRef` and `cInfRef` move the sensors in much the same way, so the bank sometimes takes one for the other. Our process
noise is added to each state after a sample, where the thesis adds it to the rates.
""",
    )


def two_reactors() -> Table:
    signals, runs = ["T1", "T2", "CA1", "CA2"], list(results("two-reactors-bank"))
    warm, fast = pd.concat(run.metrics for run in runs), metrics("two-reactors-hidden-bias")
    wins = ", ".join(f"`{candidate}` wins {count} runs" for candidate, count in _wins(runs))
    cases = [
        ("`T0` = 320 K", warm, "bank", f"`model-bank`: {wins}", "`T0` wins; no bias"),
        ("", warm, "ekf", "`ekf`", ""),
        ("", warm, "open-loop", "Open loop", ""),
        (
            "`F3` = 50 m3/h",
            fast,
            "augmented",
            "`ekf` with `T0` and `T03` unknown",
            "Only the concentrations are biased",
        ),
        ("", fast, "ekf", "`ekf`", "All are biased"),
        ("", fast, "open-loop", "Open loop", ""),
    ]
    return Table(
        "Two reactors (sections 3.3 and 3.4)",
        "`two-reactors-bank` and `two-reactors-hidden-bias`. RMSE over the last 30 minutes, in K and mol/m3.",
        ["Plant", "Estimator", "Printed", *signals],
        [
            [plant, label, printed, *(f"{mean(table, estimator, signal):.3g}" for signal in signals)]
            for plant, table, estimator, label, printed in cases
        ],
        """
Both reproduce. The thesis gives only plots and has no noise; our sensors have 0.05 K. Its table 3.1 prints heats of 1e5
kJ/h, at which the plant settles at 335 K and 327 K. We use 1e4 kJ/h, which gives its printed 303.7 K and 302.9 K.
""",
    )


TABLES = [two_reactors, flotation]
