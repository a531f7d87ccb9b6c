"""What an importer sees of an exported estimator or controller."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from cosim.compilers.fmu.description import Entry
from cosim.studies.export.controller import Deployed
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.base import driver_of
from pyest.models import Variable

_PART = r"([A-Za-z_]\w*|'[^'\\]+')(\[\d+(,\d+)*\])?"
_STRUCTURED = re.compile(rf"{_PART}(\.{_PART})*", re.ASCII)
_COUNTS = (
    Variable("sample", start=-1, description="The sample k that the outputs belong to; -1 before the first"),
    Variable("failures", description="How many steps have needed a fallback so far"),
    Variable("rejected", description="How many readings the gate has rejected so far"),
    Variable("status", description="0, or the sum of 1: estimator fell back, 2: controller fell back, 4: limit broken"),
    Variable("iterations", description="How many steps the horizon solver took at this sample"),
)


def entries(estimator: RecursiveEstimator, record: Sequence[str], deployed: Deployed | None) -> list[Entry]:
    """In the order of their value references, which is that of `values` in the shell."""
    model, driver = estimator.model, driver_of(estimator)
    problem, read = driver.problem, deployed.sensors(driver) if deployed else list(driver.sensors)
    expected = problem.sampled.observe(read)(problem.first_mean, problem.sampled.start_context).full().ravel().tolist()

    def like(group: str, name: str, **changes: float) -> Variable:
        # No limits, since neither a noisy reading nor a Kalman filter keeps to them.
        return replace(model[name], name=_within(group, name), min=-math.inf, max=math.inf, **changes)  # type: ignore[arg-type]

    def deviation(name: str) -> Variable:
        # No display unit, whose offset would be wrong for a difference.
        return Variable(_within("std", name), unit=model[name].unit, description=f"Standard deviation of {name}")

    def change(group: str, name: str, samples: int) -> Variable:
        about = f"By how much it will have changed in {samples} samples"
        return Variable(_within(group, name), unit=model[name].unit, description=about)

    sensors = [
        like("sensor", name, start=value if math.isfinite(value) else 0.0)
        for name, value in zip(read, expected, strict=True)
    ]
    flags = [
        Variable(_within("missing", name), description=f"Whether {name} has no reading at this sample") for name in read
    ]
    time = Variable("sampleTime", unit="s", description="The time of the sample that the outputs belong to")
    first, wanted, moves = deployed.first if deployed else {}, [], []
    if deployed:
        task = deployed.task
        wanted = [like("setpoint", name, start=float(deployed.controller.track[name].aim[0])) for name in task.tracked]
        for group, names in (("preview", deployed.previewed), ("forecast", deployed.forecast)):
            wanted += [change(f"{group}{k}", name, k) for name in names for k in range(1, deployed.horizon + 1)]
        moves = [like("move", name, start=first[name]) for name in task.moved]
        flags.append(Variable("manual", description="Whether the moved inputs follow known.NAME, not the controller"))
    known = [like("known", name, start=first.get(name, model[name].start)) for name in estimator.inputs]
    groups = [
        ("input", "Real", [*sensors, *known, *wanted]),
        ("input", "Boolean", flags),
        ("output", "Real", [*(like("estimate", name) for name in record), *map(deviation, record), *moves, time]),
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
