"""The high-gain observer on overlapping subsystems."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import casadi as ca
import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import FIRST_OWN_STATUS, OK, Steps, accuracy_status
from pyest.estimators.observers.design.base import Observer, ObserverSteps, confine, overlay
from pyest.estimators.observers.design.krylov import observable_order, solve_observability
from pyest.estimators.observers.design.linear import Slopes, correction, grows, hidden_mode, sampled_error
from pyest.estimators.observers.design.subsystems import split
from pyest.symbolic import is_finite

_LARGEST_SUBSYSTEM = 40
_TRIED_RATES = np.append(np.logspace(-16, -5, 12), np.logspace(-4, 1, 31))  # times the sampling rate
_TUNING_SAMPLES = 100
_MOST_GAIN_GROWTH = 100  # beyond this multiple of its first size, a gain is the work of a nearly singular O


@dataclass(frozen=True)
class _Subsystem:
    sensor: int
    states: list[int]
    K: np.ndarray
    largest_gain: float
    frozen: tuple[ca.DM, ca.DM] | None  # its Jacobian and its sensor's


@dataclass(kw_only=True, eq=False, repr=False)
class HighGainObserver(Observer):
    """One observer for each sensor, on that sensor's own copy of the states that act on it.

    Each is der(z) = f(z, u) + solve(O, K) (y - h(z)), with O its observability matrix and K[j] = a[j] rate^j.

    subsystems: a sensor's states, in place of all that act on it. A shared state is reported from the first subsystem
        that has it: these in their order, then the other sensors' in theirs.
    rate: in 1/s, for all sensors or by sensor. Left out, it is the rate with the least expected error over the first
        100 samples, for the stated noises and first guess.
    coefficients: a[1], a[2], ..., one for each state that the sensor can observe. By default, those of (s + 1)^n.
    frozen: take O once, at the model's start values, rather than at each estimate.
    """

    _method = "high-gain"

    subsystems: Mapping[str, Sequence[str]] | None = None
    rate: Annotated[float | Mapping[str, float] | None, "1/s"] = None
    coefficients: Sequence[float] | None = None
    frozen: bool = False

    def _check_options(self) -> None:
        sensors, rate, coefficients = self.sensors, self.rate, self.coefficients
        self._rates = dict(rate) if isinstance(rate, Mapping) else {} if rate is None else dict.fromkeys(sensors, rate)
        for sensor, value in self._rates.items():
            if sensor not in sensors:
                raise InputError(f'rate.{sensor}: there is no sensor "{sensor}".{did_you_mean(sensor, sensors)}')
            if not 0 < value < math.inf:
                raise InputError(f"rate: must be positive, not {value:g}.")
        if coefficients is not None and not all(0 < value < math.inf for value in coefficients):
            raise InputError("coefficients: each must be positive, as in any stable polynomial.")

    def _design(self, problem: Problem) -> None:
        self._slopes = Slopes(problem, "high-gain")
        A, C = self._slopes.at(problem.start if self.frozen else problem.first_mean, problem.sampled.start_context)
        self._parts = [
            self._subsystem(problem, sensor, states, A, C)
            for sensor, states in split(problem, self._slopes.equations, self.subsystems or {}).items()
        ]

    def _subsystem(self, problem: Problem, sensor: str, states: list[int], A: np.ndarray, C: np.ndarray) -> _Subsystem:
        index, where = list(problem.sensors).index(sensor), f"high-gain: the subsystem of {sensor}"
        if len(states) > _LARGEST_SUBSYSTEM:
            raise InputError(f"{where} has {len(states)} states. Name at most {_LARGEST_SUBSYSTEM} in subsystems.")
        A, c = A[np.ix_(states, states)], C[np.ix_([index], states)]
        order = observable_order(A, c)
        if not order:
            raise InputError(f"{where} has no state that changes its reading. Leave the sensor out, or add a state.")
        if mode := hidden_mode(A, c, [problem.names[i] for i in states]):
            raise InputError(f"{where} cannot be observed: {mode}. Name fewer states in subsystems, or use ekf.")
        a = [math.comb(order, j + 1) for j in range(order)] if self.coefficients is None else self.coefficients
        if len(a) != order:
            raise InputError(f"{where} observes {order} states, so it needs {order} coefficients, not {len(a)}.")

        rates = np.array([self._rates[sensor]]) if sensor in self._rates else _TRIED_RATES / problem.dt
        Ks = np.array(a) * rates[:, None] ** np.arange(1, order + 1)
        right = ca.SX.sym("right", order)
        gains = ca.Function("gain", [right], [solve_observability(ca.DM(A), ca.DM(c), right)])(Ks.T).full().T
        noise = problem.sensors[sensor].moments()[1] / self._slopes.sensor_scale[index] ** 2
        errors = [_expected_error(problem, states, A, c, gain[:, None], noise) for gain in gains]
        if min(errors) == math.inf:
            way_out = "Change the rate, or leave it out" if sensor in self._rates else "Sample faster, or use ekf"
            raise InputError(f"{where} has an error that grows from sample to sample. {way_out}.")
        frozen = (ca.sparsify(ca.DM(A)), ca.sparsify(ca.DM(c))) if self.frozen else None
        best = np.argmin(errors)
        largest_gain = max(_MOST_GAIN_GROWTH * float(np.linalg.norm(gains[best])), 1 / problem.dt)
        return _Subsystem(index, states, Ks[best], largest_gain, frozen)

    def _explain(self, status: int) -> str:
        part = status - FIRST_OWN_STATUS - 2 * self._problem.size
        if part < 0:
            return super()._explain(status)
        sensor = self._driver.sensors[self._parts[part].sensor]
        return f"the subsystem of {sensor} could hardly be observed at the estimate, so its reading was skipped"

    def _first_extras(self, problem: Problem) -> np.ndarray:
        """For each subsystem, the time since its last reading; then each one's copy of its states."""
        return np.concatenate([np.zeros(len(self._parts)), *(problem.first_mean[p.states] for p in self._parts)])

    def _steps(self, problem: Problem) -> Steps:
        parts, slopes = self._parts, self._slopes
        ends = np.cumsum([0, len(parts), *(len(part.states) for part in parts)]).tolist()

        def merged(x: Any, copies: list[Any]) -> Any:
            for part, copy in reversed(list(zip(parts, copies, strict=True))):
                x = overlay(x, part.states, copy)
            return x

        def corrected(part: _Subsystem, x: Any, y: Any, context: Any, elapsed: Any) -> tuple[Any, Any]:
            """The subsystem's view x after its reading, and whether it could use one."""
            states, i = part.states, part.sensor
            A, c = part.frozen or (slopes.dynamics(x, context)[states, states], slopes.sensors(x, context)[i, states])
            innovation = problem.residual(y - problem.measure(x, context), problem.sensor_moments(context)[0])[i]
            gain = solve_observability(A, c, ca.DM(part.K))
            change = correction(
                A, c, gain, innovation / slopes.sensor_scale[i], ca.if_else(elapsed > 0, elapsed, problem.dt)
            )
            used = ca.logic_and(is_finite(y[i]), ca.norm_2(gain) <= part.largest_gain)
            return overlay(x, states, x[states] + ca.if_else(used, change * problem.scale[states], 0)), used

        def correct(x: Any, extras: Any, y: Any, context: Any) -> tuple[Any, Any, Any]:
            elapsed, *copies = ca.vertsplit(extras, ends)
            seen, views, status = [], [], OK
            for i, (part, copy) in enumerate(zip(parts, copies, strict=True)):
                view, used = corrected(part, overlay(x, part.states, copy), y, context, elapsed[i])
                skipped = is_finite(y[part.sensor]) - used
                status = ca.if_else(skipped, FIRST_OWN_STATUS + 2 * problem.size + i, status)
                view, status = confine(view, problem, status)
                seen.append(used)
                views.append(view)
            for i, part in enumerate(parts):
                # A subsystem with no reading takes the states that it shares from the first one that has a reading.
                borrowed = views[i]
                for j in reversed(range(len(parts))):
                    shared = parts[j].states
                    borrowed = overlay(borrowed, shared, ca.if_else(seen[j], views[j][shared], borrowed[shared]))
                copies[i] = ca.if_else(seen[i], views[i], borrowed)[part.states]
            waiting = [ca.if_else(has_read, 0, elapsed[i]) for i, has_read in enumerate(seen)]
            return merged(x, copies), ca.vertcat(ca.DM(0, 1), *waiting, *copies), status

        def predict(x: Any, extras: Any, context: Any, dt: Any) -> tuple[Any, Any, Any]:
            elapsed, *copies = ca.vertsplit(extras, ends)
            drift = problem.process_moments(context, dt)[0]
            # The estimate is the first subsystem's own view of the plant.
            views = [x, *(overlay(x, part.states, copy) for part, copy in zip(parts[1:], copies[1:], strict=True))]
            moved, errors = zip(*(problem.advance(view, context, dt) for view in views), strict=True)
            copies = [(view + drift)[part.states] for part, view in zip(parts, moved, strict=False)]
            status = accuracy_status(ca.mmax(ca.vertcat(*errors)))
            return merged(moved[0] + drift, copies), ca.vertcat(elapsed + dt, *copies), status

        return ObserverSteps(problem, ends[-1], correct, predict)


def _expected_error(
    problem: Problem, states: list[int], A: np.ndarray, c: np.ndarray, gain: np.ndarray, noise: float
) -> float:
    """The scaled variance of a linear subsystem's error, summed over its states and its first samples."""
    try:
        transition, sampled_gain = sampled_error(A, c, gain, problem.dt)
    except np.linalg.LinAlgError:
        return math.inf
    if grows(transition):
        return math.inf
    kept = np.eye(len(A)) - sampled_gain @ c
    squares = problem.scale[states] ** 2
    process = np.array([problem.process_noise[i].moments()[1] for i in states]) / squares
    from_sensor = noise * sampled_gain @ sampled_gain.T
    added = kept * process @ kept.T + from_sensor
    P, total = kept * (problem.first_covariance.diagonal()[states] / squares) @ kept.T + from_sensor, 0.0
    for _ in range(_TUNING_SAMPLES):
        P, total = transition @ P @ transition.T + added, total + P.trace()
    return total
