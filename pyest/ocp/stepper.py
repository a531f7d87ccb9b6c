"""A model's step in numbers, with or without its Jacobian. Each takes (x, context, dt)."""

from collections.abc import Callable
from typing import NamedTuple

import casadi as ca
import numpy as np

from pyest.kernel import Kernel
from pyest.models.sampled import SampledModel


class Stepper(NamedTuple):
    value: Callable[..., np.ndarray]
    linearised: Callable[..., tuple[np.ndarray, np.ndarray]]  # the next x, and its slopes to x and to the known inputs
    compile: Callable[[], None] = lambda: None


def stepper_of(sampled: SampledModel) -> Stepper:
    if sampled.model.is_large and not (sampled.is_affine or sampled.is_tangent):
        from pyest.models.sparse import sparse_model

        # Derivatives through its integrator would cost as many solves as it has states.
        model = sparse_model(sampled.model, sampled.dt, sampled.is_variable)
        return Stepper(model.value, model.stepper(), model.compile)

    x, context, *steps = sampled.advance.mx_in()
    free = ca.MX.sym("free", x.numel() + context.numel() - 1)
    time = ca.MX.sym("time")
    following = sampled.advance(free[: x.numel()], ca.vertcat(free[x.numel() :, 0], time), *steps)[0]
    slopes = ca.densify(ca.jacobian(following, free, {"allow_reverse": False}).T)
    both, alone = Kernel(ca.Function("both", [free, time, *steps], [following, slopes])), Kernel(sampled.advance)

    def linearised(x: np.ndarray, context: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
        following, slopes = both(np.append(x, context[:-1]), context[-1], dt)
        return following.copy(), slopes.reshape(x.size, -1).copy()

    if sampled.is_affine:
        offset, matrix = linearised(np.zeros(x.numel()), np.zeros(context.numel()), sampled.dt)

        def value(x: np.ndarray, context: np.ndarray, _: float) -> np.ndarray:
            return offset + matrix @ np.append(x, context[:-1])

        return Stepper(value, lambda *point: (value(*point), matrix))
    return Stepper(lambda *point: alone(*point)[0].copy(), linearised)
