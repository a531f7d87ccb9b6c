"""A state that a release saved loads in every later one, and the estimator goes on as it would have.

To pin a release, run this file with that release installed, and name the folder to write. Never edit a pin.
"""

import json
import sys
from pathlib import Path

import casadi as ca
import numpy as np
import pytest

import pyest
from pyest import Gaussian, Guess, Model, RandomWalk, Reading, Variable

PINS = [
    pytest.param(name, pin, id=f"{path.parent.name}-{name}")
    for path in Path(__file__).parent.glob("*/states.json")
    for name, pin in json.loads(path.read_text()).items()
]
a, b, u, d = (ca.SX.sym(name) for name in "abud")
TANKS = Model.from_expressions(
    {"a": u + d - a, "b": a - 0.5 * b},
    inputs=["u", "d"],
    outputs={"y": a + 2 * b},
    variables=[Variable("a", start=1), Variable("b", start=2), Variable("u", start=1)],
).with_unknown(d=RandomWalk(0.02))
DT, SAVED_AT, END = 0.2, 7, 13


def build(name):
    options = {"horizon": 3} if "Horizon" in name else {"particles": 20} if "Particle" in name else {}
    return getattr(pyest, name)(
        TANKS,
        dt=DT,
        sensors={"y": Gaussian(0.2), "a": Gaussian(0.1)},
        initial={"a": Guess(1.5, 0.5), "b": Guess(1, 1), "d": Guess(0, 0.5)},
        process_noise={"a": Gaussian(0.03), "b": Gaussian(0.05)},
        max_delay=2 * DT,
        **options,
    )


def follow(estimator, samples):
    """Every third reading of `a` is two samples late. One of those is on its way when the state is saved."""
    rows = []
    for k in samples:
        now = {"y": 5 + 0.1 * k + 0.2 * np.sin(3 * k), "a": 1.2 + 0.1 * np.cos(k) if k % 3 else np.nan}
        estimate = estimator.correct(now, late=[Reading("a", 1.25, (k - 2) * DT)] if k % 3 == 2 else [])
        rows.append([estimate.time, estimate["u"], *estimate.mean, *np.nan_to_num(estimate.covariance.diagonal())])
        estimator.predict({"u": 1 + 0.5 * np.sin(0.3 * k)})
    return rows


@pytest.mark.parametrize(("name", "pin"), PINS)
def test_an_estimator_goes_on_from_a_state_that_a_release_saved(name, pin):
    estimator = build(name)
    estimator.load_state(json.dumps(pin["state"]))
    np.testing.assert_allclose(follow(estimator, range(SAVED_AT, END)), pin["then"], rtol=1e-5, atol=1e-7)
    assert (estimator.rejected, dict(estimator.failures)) == (0, {})


def record(folder):
    lines = []
    for name in (name for name in pyest.__all__ if hasattr(getattr(pyest, name), "rejected")):
        estimator = build(name)
        follow(estimator, range(SAVED_AT))
        pin = {"state": json.loads(estimator.save_state()), "then": follow(estimator, range(SAVED_AT, END))}
        lines.append(f'"{name}": {json.dumps(pin)}')
    Path(folder, "states.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])
