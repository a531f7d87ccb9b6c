"""checks.csv, with every check on every signal, and verdict.csv, with the signal that decides each check."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import pandas as pd

from cosim.report.display import Display
from cosim.report.wording import some
from cosim.studies.validation.checks import accuracy, consistency, failures_and_deadlines
from cosim.studies.validation.checks.accuracy import Signal
from cosim.studies.validation.checks.evidence import Evidence, Finding, moot
from cosim.studies.validation.montecarlo.plan import Subject
from cosim.studies.validation.montecarlo.runs import MonteCarlo, Outcome

_COLUMNS = ["estimator", "check", "value", "low", "high", "passed", "signal", "reason"]
_LIMITS_A_SIGNAL, _LIMITS_A_SENSOR = 6, 4  # that chance can break: one each for gain and coverage, two for the others
_MOST_NAMED = 4

_Checks = Mapping[str, Callable[[], Sequence[Finding]]]


def judge(
    monte_carlo: MonteCarlo, outcomes: Sequence[Outcome], shown: Mapping[str, Display]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The verdict, and all the checks."""
    verdict, checks = [], []
    with np.errstate(all="ignore"):
        for name, check, findings in _findings(monte_carlo, outcomes, shown):
            checks += [{"estimator": name, "check": check, **asdict(each)} for each in findings]
            verdict.append({"estimator": name, "check": check, **asdict(_deciding(findings))})
    return _table(verdict), _table(checks)


def _findings(
    monte_carlo: MonteCarlo, outcomes: Sequence[Outcome], shown: Mapping[str, Display]
) -> Iterator[tuple[str, str, Sequence[Finding]]]:
    plan = monte_carlo.plan
    judged: list[tuple[str, Evidence, Callable[[MonteCarlo, Evidence], _Checks]]]
    judged = [(name, Evidence(name, outcomes), _of_controller) for name in plan.controllers]
    judged += [(s.name, Evidence(s.key, outcomes), partial(_of_estimator, s, shown)) for s in plan.subjects]
    for name, evidence, checks_of in judged:
        for check, find in checks_of(monte_carlo, evidence).items():
            if check in plan.keys.skip:
                yield name, check, [moot("[validate] skips it.")]
            else:
                yield name, check, find() if evidence.finished else [moot("no run reached its end.")]
        yield name, "crashed_runs", [failures_and_deadlines.crashed_runs(evidence)]


def _of_estimator(
    subject: Subject, shown: Mapping[str, Display], monte_carlo: MonteCarlo, evidence: Evidence
) -> _Checks:
    plan, keys = monte_carlo.plan, monte_carlo.plan.keys
    limits = sum(_LIMITS_A_SIGNAL * len(s.signals) + _LIMITS_A_SENSOR * len(s.sensors) for s in plan.subjects)

    def on(names: Sequence[str], lack: str, check: Callable[[Signal], Finding]) -> list[Finding]:
        each = [
            Signal(name, i, shown[name], evidence, plan, keys.false_alarms / limits) for i, name in enumerate(names)
        ]
        return [replace(check(signal), signal=signal.name) for signal in each] or [moot(lack)]

    signals = partial(on, subject.signals, "it estimates none of the signals that are judged.")
    sensors = partial(on, subject.sensors, "it reads no sensor.")
    return {
        "rmse": lambda: signals(accuracy.rmse),
        "max_error": lambda: signals(accuracy.max_error),
        "divergence": lambda: signals(accuracy.divergence),
        "gain": lambda: signals(accuracy.gain),
        "bias": lambda: signals(accuracy.bias),
        "nees": lambda: signals(consistency.nees),
        "coverage": lambda: signals(consistency.coverage),
        "nis": lambda: sensors(consistency.nis),
        "whiteness": lambda: sensors(consistency.whiteness),
        "bound_violations": lambda: [failures_and_deadlines.bound_violations(evidence, keys.bound_violations)],
        "failed_steps": lambda: [failures_and_deadlines.failures(evidence, keys.failed_steps, "step")],
        "step_time": lambda: [
            failures_and_deadlines.timing(evidence, keys.step_time, monte_carlo.experiment.clock.sample, "step")
        ],
    }


def _of_controller(monte_carlo: MonteCarlo, evidence: Evidence) -> _Checks:
    keys, control = monte_carlo.plan.keys, monte_carlo.experiment.control
    has_limits = bool(control and control.goal.limits)
    return {
        "cost": lambda: [failures_and_deadlines.cost(evidence)],
        "limit_violations": lambda: [
            failures_and_deadlines.limit_violations(evidence, keys.limit_violations, has_limits)
        ],
        "failed_solves": lambda: [failures_and_deadlines.failures(evidence, keys.failed_solves, "solve")],
        "solve_time": lambda: [
            failures_and_deadlines.timing(evidence, keys.solve_time, monte_carlo.experiment.clock.sample, "solve")
        ],
    }


def _deciding(findings: Sequence[Finding]) -> Finding:
    """The worst that applies, with a word on the signals that fail too, or to which the check does not apply."""
    applied = [each for each in findings if each.passed is not None]
    worst = max(applied, key=lambda each: (not each.passed, each.strain), default=findings[0])
    reason = worst.reason
    if failing := [each.signal for each in applied if not each.passed and each is not worst]:
        reason += f" It fails on {some(failing, most=_MOST_NAMED)} too."
    elif worst.passed and (others := [each.signal for each in findings if each.passed is None]):
        reason += f" The check does not apply to {some(others, most=_MOST_NAMED)}."
    return replace(worst, reason=reason)


def _table(rows: list[dict[str, object]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"passed": "boolean"})
