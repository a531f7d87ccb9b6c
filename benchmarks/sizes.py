"""A step of `ekf` on a stiff rod, at the sizes where the method changes."""

import time
from collections.abc import Iterator

import casadi as ca

import pyest
from benchmarks.figures import Figure
from benchmarks.turns import in_turns

_SIZES = (15, 16, 40, 60, 61)


def figures() -> Iterator[Figure]:
    *smaller, large = in_turns(_seconds, [_filter(cells) for cells in _SIZES])
    for cells, seconds in zip(_SIZES, smaller, strict=False):
        yield Figure(
            f"ekf, a stiff rod: a step at {cells} states over one at 61", seconds / large, "times", at_most=1.25
        )


def _filter(cells: int) -> pyest.ExtendedKalmanFilter:
    """Every other cell has next to no heat capacity."""
    names = [f"T{k}" for k in range(cells)]
    T = [ca.SX.sym(name) for name in ("u", *names)]
    rates = {
        name: (T[k] - 2 * T[k + 1] + T[min(k + 2, cells)] - 0.01 * (T[k + 1] ** 2 - 1)) * (1e5 if k % 2 else 1)
        for k, name in enumerate(names)
    }
    variables = [pyest.Variable(name, start=1) for name in ("u", *names)]
    model = pyest.Model.from_expressions(rates, inputs=["u"], variables=variables)
    return pyest.ExtendedKalmanFilter(model, dt=1, sensors={"T1": pyest.Gaussian(std=0.01)}, compile=False)


def _seconds(ekf: pyest.ExtendedKalmanFilter) -> float:
    began = time.process_time()
    for _ in range(10):
        ekf.correct({"T1": 1.0})
        ekf.predict({"u": 1.5})
    return time.process_time() - began
