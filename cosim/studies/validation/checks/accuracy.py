"""The checks of how large one signal's error is."""

import math
from dataclasses import dataclass

import numpy as np

from cosim.report.display import Display
from cosim.report.wording import number
from cosim.studies.validation.checks.evidence import Evidence, Finding, judged, moot, percent
from cosim.studies.validation.montecarlo.plan import Plan
from pyest.analysis.consistency import mean_allowance, variance_factors


@dataclass(frozen=True)
class Signal:
    """The `index`th signal or sensor of the evidence. `risk` is each limit's share of the false alarms.

    Its methods take the name of one of the numbers that measuring.py and reference.py find in each run.
    """

    name: str
    index: int
    shown: Display
    evidence: Evidence
    plan: Plan
    risk: float

    def by_run(self, number: str) -> np.ndarray:
        return self.evidence.by_run(number, self.index)

    def mean(self, number: str, default: float = math.nan) -> float:
        return self.evidence.mean(number, self.index, default=default)

    def root(self, number: str, default: float = math.nan) -> float:
        return float(np.sqrt(self.mean(number, default)))

    def size(self, error: float) -> str:
        return self.shown.size(error) if math.isfinite(error) else "not finite"

    @property
    def guess(self) -> list[float]:
        """See `first_guess_effects`."""
        return [self.evidence.mean("guess", effect, self.index, default=0.0) for effect in range(3)]


def rmse(signal: Signal) -> Finding:
    return _against_limit(signal, "RMS error", signal.root("square"), signal.plan.rmse.get(signal.name))


def max_error(signal: Signal) -> Finding:
    largest = signal.by_run("largest").max()
    return _against_limit(signal, "largest error", largest, signal.plan.max_error.get(signal.name))


def _against_limit(signal: Signal, what: str, value: float, limit: float | None) -> Finding:
    found = f"{what} of {signal.name} is {signal.size(value)}"
    if limit is None:
        return moot(f"[validate] sets no limit. The {found}.", value)
    ending = f"the limit of {signal.size(limit)}."
    return judged(value, high=limit, good=f"The {found}, within {ending}", bad=f"The {found}, above {ending}")


def divergence(signal: Signal) -> Finding:
    """The late error, over the most that would be no surprise. To fail, it must also be worse than the open loop."""
    usual = [signal.root(name, 0.0) for name in ("early", "variance", "achievable")]
    late, limit = signal.root("late"), signal.plan.keys.divergence
    growth = late / max(*usual, signal.root("open_loop", 0.0) / max(limit, 1), signal.mean("rounding"))
    course = f"is {signal.size(usual[0])} early in the run and {signal.size(late)} in its last quarter"
    return judged(
        growth if math.isfinite(late) else math.inf,
        high=limit,
        good=f"The RMS error of {signal.name} does not run away: it {course}.",
        bad=f"It diverges: the RMS error of {signal.name} {course}.",
    )


def gain(signal: Signal) -> Finding:
    """No gain is asked for that an ideal filter on the same sensors could miss by chance."""
    error, baseline, asked = signal.root("square"), signal.root("open_loop"), signal.plan.keys.gain
    if math.isinf(error):
        return judged(error, high=asked, good="", bad=f"Its estimate of {signal.name} is missing at some samples.")
    if math.isnan(baseline):
        return moot(f"the open loop failed, or has no estimate of {signal.name}.")
    if baseline <= signal.mean("rounding"):
        return moot(f"the open loop has {signal.name} exactly, so no gain is possible.")
    ideal = signal.root("achievable", signal.mean("variance", 0.0))
    chance = signal.plan.keys.nees[1] * variance_factors(signal.by_run("square"), signal.risk)[1]
    ratio, excusable = error / baseline, ideal * math.sqrt(chance) / baseline
    found = f"RMS error of {signal.name} is {signal.size(error)}, against {signal.size(baseline)} with no sensors"
    if asked < ratio <= excusable:
        why = "is possible with these sensors" if ideal > asked * baseline else "can be told from chance in so few runs"
        return moot(f"no gain {why}. The {found}.", ratio)
    return judged(
        ratio,
        high=asked,
        good=f"The {found}: {number(1 / max(ratio, 1e-6), 2)} times better.",
        bad=f"It is {'worse' if ratio > 1 else 'too little better'} than the open loop: the {found}.",
    )


def bias(signal: Signal) -> Finding:
    """The mean error, in units of the stated standard deviation or of the error's own scatter, whichever is larger."""
    keys, has_band = signal.plan.keys, bool(len(signal.by_run("nees")))
    means, squares = map(signal.by_run, ("z", "nees") if has_band else ("error", "square"))
    if not np.isfinite(squares).all():
        return moot(f"the error of {signal.name} is not finite.")
    if signal.root("square") <= signal.mean("rounding") and not has_band:
        return moot(f"the error of {signal.name} is at rounding level.")
    scatter = math.sqrt(max(0.0, squares.mean() - means.mean() ** 2))
    means = means / max(scatter, 1.0 if has_band else signal.mean("rounding"))
    chance = mean_allowance(means, signal.risk, math.sqrt(keys.nees[1]) if has_band else math.inf)
    if math.isinf(chance):
        return moot("with no covariance, one run cannot tell a bias from chance.", means.mean())
    limit, error = keys.bias + chance + has_band * signal.guess[1], signal.mean("error")
    found = f"{signal.size(error)} too {'high' if error > 0 else 'low'} on average"
    whole = f"{percent(abs(error) / max(signal.root('square'), 1e-300))} of its RMS error"
    return judged(
        means.mean(),
        low=-limit,
        high=limit,
        good=f"No bias that matters: {signal.name} is {found}.",
        bad=f"It is biased: {signal.name} is {found}, which is {whole}. Suspect a sensor or a parameter.",
    )
