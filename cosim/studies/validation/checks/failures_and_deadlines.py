"""The checks that count or time what happened, and need no statistics."""

import numpy as np

from cosim.report.wording import number
from cosim.studies.validation.checks.evidence import Evidence, Finding, judged, moot, percent


def crashed_runs(evidence: Evidence) -> Finding:
    crashed, total = [run for run in evidence.outcomes if evidence.key not in run.numbers], len(evidence.outcomes)
    first = f" With seed {crashed[0].seed}: {crashed[0].error_of(evidence.key)}" if crashed else ""
    good = "Every run reached its end."
    return judged(len(crashed), high=0, good=good, bad=f"{len(crashed)} of the {total} runs did not finish.{first}")


def bound_violations(evidence: Evidence, limit: float) -> Finding:
    if np.isnan(share := evidence.mean("outside")):
        return moot("no state has a bound.")
    found = f"Its estimate is out of bounds at {percent(share)} of the samples, mostly on {evidence.remark('outside')}."
    good, advice = "Every estimate is within its bounds.", "mhe keeps to bounds, as does ekf with project = true."
    return judged(share, high=limit, good=found if share else good, bad=f"{found} {advice}")


def failures(evidence: Evidence, limit: float, what: str) -> Finding:
    share = evidence.mean("failed")
    found = f"{percent(share)} of its {what}s failed, most often like this: {evidence.remark('failure')}."
    return judged(share, high=limit, good=found if share else f"No {what} failed.", bad=found)


def timing(evidence: Evidence, limit: float, sample: float, what: str) -> Finding:
    """The median run, so that a busy moment on a worker does not decide."""
    seconds = float(np.median(evidence["seconds"]))
    found = f"{what} takes {number(1000 * seconds, 2)} ms, of a sample time of {sample:g} s."
    return judged(seconds, high=limit * sample, good=f"A {found}", bad=f"It is too slow: a {found}")


def cost(evidence: Evidence) -> Finding:
    own, constant = evidence.mean("cost"), evidence.mean("constant")
    found = f"mean cost is {number(own)}, against {number(constant)} with constant inputs"
    if np.isinf(constant):
        found = f"mean cost is {number(own)}, and with constant inputs the plant fails"
    wins = f"It is lower in {np.sum(evidence['cost'] < evidence['constant'])} of {len(evidence.finished)} runs."
    bad = f"It is no better than doing nothing: its {found}. {wins}"
    return judged(
        own,
        high=np.nextafter(constant, -np.inf) if np.isfinite(constant) else constant,
        good=f"Its {found}. {wins}",
        bad=bad,
    )


def limit_violations(evidence: Evidence, limit: float, has_limits: bool) -> Finding:
    if not has_limits:
        return moot("the scenario sets no limits.")
    share, runs = evidence.mean("violations"), np.count_nonzero(evidence["violations"])
    found = (
        f"The plant is beyond a limit at {percent(share)} of the samples, in {runs} of {len(evidence.finished)} runs."
    )
    return judged(share, high=limit, good=found if share else "The plant keeps within its limits.", bad=found)
