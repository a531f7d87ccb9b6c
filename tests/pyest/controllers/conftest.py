import casadi as ca
import pandas as pd
import pytest

import pyest
from pyest.kernel import Kernel
from pyest.models.model import names_of, starts_of


@pytest.fixture(scope="session")
def tanks():
    """Two tanks in series. At rest, both levels are (pump v / 0.5)^2."""
    upper, lower, v, pump, rain = (ca.SX.sym(name) for name in ("upper", "lower", "v", "pump", "rain"))
    return pyest.Model.from_expressions(
        {"upper": pump * v + rain - 0.5 * ca.sqrt(upper), "lower": 0.5 * (ca.sqrt(upper) - ca.sqrt(lower))},
        inputs=["v", "rain"],
        parameters=["pump"],
        outputs={"outflow": 0.5 * ca.sqrt(lower), "profit": lower - 0.25 * v**3},
        variables=[
            pyest.Variable("upper", 1, min=0),
            pyest.Variable("lower", 1, min=0),
            pyest.Variable("v", 1, min=0, max=4),
            pyest.Variable("pump", 0.5),
        ],
    )


@pytest.fixture(scope="session")
def loop():
    def run(plant, controller, samples, estimator=None, known=None):
        """Each state and input at each sample. With no estimator, the controller is told the state."""
        advance, x = Kernel(plant.discretise(controller.dt).advance), starts_of(plant.states)
        inputs, rows = {each.name: each.start for each in plant.inputs} | (known or {}), []
        for _ in range(samples):
            state = dict(zip(names_of(plant.states), x.tolist(), strict=True))
            estimate = estimator.correct({name: state[name] for name in estimator.sensors}) if estimator else state
            inputs |= controller.act(estimate, known)
            if estimator:
                estimator.predict(inputs)
            rows.append(state | inputs)
            x = advance(x, [*inputs.values(), 0])[0].copy()
        return pd.DataFrame(rows)

    return run
