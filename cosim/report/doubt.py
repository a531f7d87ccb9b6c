"""The most that speaks against the outcome of a run in which nothing went wrong."""

from cosim.master.estimation import BASELINE
from cosim.report.findings import Findings, scores_of

_HONEST_COVERAGE = 0.8  # one run of an honest filter can fall well short of 95%


def doubt(findings: Findings) -> str:
    scores = [each for each in scores_of(findings, in_focus=True) if each.estimator != BASELINE]
    if narrow := [each for each in scores if each.coverage < _HONEST_COVERAGE]:
        worst = min(narrow, key=lambda each: each.coverage)
        return (
            f"{worst.estimator} is overconfident: its band holds the true {worst.signal} {worst.coverage:.0%} of the "
            "time, where 95% is honest. cosim validate says which tuning to change."
        )
    is_judged = scores or findings.control is not None
    return "This is one run, with one draw of the noise. cosim validate judges many." if is_judged else ""
