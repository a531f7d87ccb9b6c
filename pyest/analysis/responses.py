"""A model run on from a point with its inputs held, and where it comes to rest."""

import math
from collections.abc import Callable, Mapping, Sequence

import casadi as ca
import numpy as np

from pyest.analysis.linearisation import Linearisation, Point
from pyest.kernel import Kernel
from pyest.models.discretise import stiff_path
from pyest.models.equations import Equations
from pyest.models.model import Model, names_of

_TIME_CONSTANTS = 30  # lags in series take far longer than the slowest of them alone
_LONGEST = 100  # runs
_ROUNDS = 4


class Responses:
    """Called on a point, it gives a row of the signals there and after each step; NaN if the solver fails."""

    def __init__(self, model: Model, signals: Sequence[str], steps: Sequence[float], near: Point) -> None:
        self._model, self._steps = model, list(steps)
        self.times = np.append(0.0, np.cumsum(steps))
        is_smooth = model.has_equations and not model.events
        self.tolerance = 1e-9 if is_smooth and not model.is_large else 1e-6
        self._run = self._solver(signals, near) if is_smooth else self._stepper(signals)

    def __call__(self, point: Point) -> np.ndarray:
        return self._run(*point.arguments(self._model))

    def _solver(self, signals: Sequence[str], near: Point) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        model, equations, count = self._model, Equations(self._model), len(self.times)
        path = stiff_path(
            equations, self.times[1:].tolist(), near.sizes(model.estimated + model.algebraics), self.tolerance
        )
        read = ca.Function("read", [equations.x, equations.z, equations.context], [equations.values(signals)])
        x, context = path.mx_in()
        xs, zs = path(x, context)
        z = equations.algebraics(x, context) if model.algebraics else ca.MX(0, 1)
        contexts = ca.repmat(context, 1, count) + np.outer(np.eye(context.numel())[-1], self.times)
        values = ca.densify(read.map(count)(ca.horzcat(x, xs), ca.horzcat(z, zs), contexts))
        kernel = Kernel(ca.Function("responses", [x, context], [values]))
        return lambda x, context: kernel(x, context)[0].reshape(count, len(signals)).copy()

    def _stepper(self, signals: Sequence[str]) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        # Kept, since a black box's callbacks live only as long as these do.
        sampled = self._sampled = {step: self._model.discretise(step) for step in dict.fromkeys(self._steps)}
        read = Kernel(sampled[self._steps[0]].observe(signals))
        advance = {step: Kernel(each.advance) for step, each in sampled.items()}

        def run(x: np.ndarray, context: np.ndarray) -> np.ndarray:
            rows = [read(x, context)[0].copy()]
            for step in self._steps:
                x = advance[step](x, context)[0].copy()
                context[-1] += step
                rows.append(read(x, context)[0].copy())
            return np.array(rows)

        return run


def settling_time(linear: Linearisation, run: float) -> float:
    """How long the modes that decay take to die out. `run` is the time of interest, and stands in if none does."""
    decay = -np.linalg.eigvals(linear.A).real
    decay = decay[decay > len(decay) * linear.precision * np.linalg.norm(linear.A)]
    return float(min(_TIME_CONSTANTS / decay.min(), _LONGEST * run)) if decay.size else run


def settle(model: Model, start: Point, wait: float) -> Point | None:
    """Where the model comes to rest, within a few times `wait`; None if it does not.

    Simulation finds the rest that the plant would reach, and keeps what is conserved. A root finder does neither.
    """
    names, point = names_of(model.states), start
    declared = [names.index(state.name) for state in model.declared_states]
    # The first look is at an odd time, so that no period can pass for rest.
    responses = Responses(model, names, [wait / math.e, wait - wait / math.e, wait], start)
    for _ in range(_ROUNDS):
        path = responses(point)
        if not np.isfinite(path).all():
            break
        change = (np.abs(path - path[-1]) / point.sizes(model.states))[:, declared]
        point = point.moved(dict(zip(names, path[-1].tolist(), strict=True)), 2 * wait)
        if change[2].max(initial=0) <= 10 * responses.tolerance and change[1].max(initial=0) <= 1e-3:
            return point
    return None


def follow(model: Model, start: Point, inputs: Mapping[str, np.ndarray], dt: float, samples: int) -> Point:
    """The point after so many samples of these inputs, each held over its sample."""
    names = names_of(model.states)
    responses, point = Responses(model, names, [dt], start), start
    for k in range(samples + 1):
        if k:
            point = point.moved(dict(zip(names, responses(point)[-1].tolist(), strict=True)), dt)
        point = point.moved({name: float(values[k]) for name, values in inputs.items()})
    return point
