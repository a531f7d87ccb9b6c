"""What an importer sees of an exported estimator."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from cosim.compilers.fmu.description import Entry
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.base import driver_of
from pyest.models import Variable

_PART = r"([A-Za-z_]\w*|'[^'\\]+')(\[\d+(,\d+)*\])?"
_STRUCTURED = re.compile(rf"{_PART}(\.{_PART})*", re.ASCII)
_COUNTS = (
    Variable("sample", start=-1, description="The sample k that the outputs belong to; -1 before the first"),
    Variable("failures", description="How many steps have needed a fallback so far"),
    Variable("rejected", description="How many readings the gate has rejected so far"),
)


def entries(estimator: RecursiveEstimator, record: Sequence[str]) -> list[Entry]:
    """In the order of their value references, which is that of `values` in the shell."""
    model, problem = estimator.model, driver_of(estimator).problem
    expected = problem.measure(problem.first_mean, problem.sampled.start_context).full().ravel().tolist()

    def like(group: str, name: str, **changes: float) -> Variable:
        # No limits, since neither a noisy reading nor a Kalman filter keeps to them.
        return replace(model[name], name=_within(group, name), min=-math.inf, max=math.inf, **changes)  # type: ignore[arg-type]

    def deviation(name: str) -> Variable:
        # No display unit, whose offset would be wrong for a difference.
        return Variable(_within("std", name), unit=model[name].unit, description=f"Standard deviation of {name}")

    sensors = [
        like("sensor", name, start=value if math.isfinite(value) else 0.0)
        for name, value in zip(estimator.sensors, expected, strict=True)
    ]
    flags = [
        Variable(_within("missing", name), description=f"Whether {name} has no reading at this sample")
        for name in estimator.sensors
    ]
    time = Variable("sampleTime", unit="s", description="The time of the sample that the outputs belong to")
    groups = [
        ("input", "Real", [*sensors, *(like("known", name) for name in estimator.inputs)]),
        ("input", "Boolean", flags),
        ("output", "Real", [*(like("estimate", name) for name in record), *map(deviation, record), time]),
        ("output", "Integer", _COUNTS),
    ]
    found: list[Entry] = []
    for causality, kind, variables in groups:
        for variable in variables:
            is_input = causality == "input"
            found.append(Entry(variable, len(found), causality, "discrete", is_input, kind, depends_on=()))
    return found


def _within(group: str, name: str) -> str:
    """A name that FMI's grammar does not allow after a dot, such as der(x), is quoted."""
    quoted = "'" + re.sub(r"['\\]|[^ -~]", "_", name) + "'"
    return f"{group}.{name if _STRUCTURED.fullmatch(name) else quoted}"
