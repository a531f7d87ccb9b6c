"""A large model over one sample, in numbers: a sparse Jacobian stands in for derivatives through the integrator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyest.kernel import Kernel, compiled
from pyest.models import exponential
from pyest.models.discretise import stiff_path
from pyest.models.equations import Equations
from pyest.models.model import Model, NoisyInputs, names_of, starts_of

# Radau's two points: where in the sample the Jacobian is taken, and for how many quarters of it each one stands.
# The start is avoided, since a correction leaves fast states far from rest. The end decides where they come to rest.
_POINTS, _QUARTERS = (1 / 3, 1.0), (3, 1)
_SOLVER_TOLERANCE = 1e-4  # on the fourth-order error estimate, which is many times the true error
_LEAST_WEIGHT = 1e-3
_FIRST_STEP = 0.02  # of the sample

# (x, context) -> values, and their slopes to x and then to the known inputs, as a dense or a sparse matrix
Linearised = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, Any]]
Stepper = Callable[..., tuple[np.ndarray, Any]]  # the same, with dt as well if it is not a whole sample


class SparseModel:
    """x and the context are those of `SampledModel`. A result that cannot be had is NaN."""

    def __init__(self, model: Model, dt: float, *, variable: bool = False) -> None:
        self._variable = variable
        self._model, self._dt, self._equations = model, dt, Equations(model)
        moving = model.estimated + model.known_inputs
        self._size, self._moving = len(model.estimated), len(moving)
        self._scale = np.array([variable.size for variable in moving + model.algebraics], dtype=float)
        self._seen = np.arange(self._size)
        if isinstance(model, NoisyInputs):
            # A reading sees each last error where the equations have the coming one.
            coming, last = list(model.coming.values()), list(model.last.values())
            self._seen[coming + last] = last + coming

    def stepper(self, *, exact: bool = False) -> Stepper:
        """The next x. Exact exponentials are worth their time only if the slopes are needed once."""
        dynamics, _ = self._dynamics, self._path  # built now, rather than in the first step
        size, moving, dt, start = self._size, self._moving, self._dt, self._at_start
        transition: Callable[..., np.ndarray] = exponential.exact
        if start and not exact:
            transition = partial(exponential.quick, steps=exponential.steps_needed(start[0], dt / 4, start[1]))

        @lru_cache(1)
        def carry(dt: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            sources, factors = self._carry(dt)
            return sources, factors, np.outer(factors * self._scale[sources], 1 / self._scale[:moving])

        def advance(x: np.ndarray, context: np.ndarray, dt: float = dt) -> tuple[np.ndarray, np.ndarray]:
            sources, factors, units = carry(dt)
            states, algebraics = (np.split(flat, len(_POINTS)) for flat in self._path(x, context, dt))
            pieces = [
                (dynamics(state, z, np.append(context[:-1], context[-1] + point * dt))[1], quarters)
                for state, z, point, quarters in zip(states, algebraics, _POINTS, _QUARTERS, strict=True)
            ]
            later = factors * states[-1][sources]
            if np.isfinite(later).all() and all(np.isfinite(J.data).all() for J, _ in pieces):
                with suppress(RuntimeError):  # a singular matrix
                    return later, transition(pieces, moving, dt / 4)[sources] * units
            return np.full(size, np.nan), np.full((size, moving), np.nan)

        return advance

    def value(self, x: np.ndarray, context: np.ndarray, dt: float) -> np.ndarray:
        """The next x alone."""
        sources, factors = self._carry(dt)
        return factors * self._path(x, context, dt)[0][-self._size :][sources]

    def _carry(self, dt: float) -> tuple[np.ndarray, np.ndarray]:
        """At the end of a step, x becomes factors * x[sources]."""
        if isinstance(self._model, NoisyInputs):
            sources, factors = self._model.carry(dt)
            return np.array(sources), np.array(factors)
        return np.arange(self._size), np.ones(self._size)

    def observer(self, names: Sequence[str]) -> Linearised:
        equations, moving, count = self._equations, self._moving, len(names)
        states = names_of(self._model.estimated)
        swapped = {name: states[i] for name, i in zip(states, self._seen, strict=True)}
        values = equations.values([swapped.get(name, name) for name in names])
        columns = ca.vertcat(equations.x[self._seen.tolist()], equations.context[:-1, 0])
        if not (equations.z.numel() and ca.depends_on(values, equations.z)):
            explicit, unused = _Expansion(equations, values, columns), np.zeros(equations.z.numel())
            return lambda x, context: explicit(x[self._seen], unused, context)
        expansion = _Expansion(equations, ca.vertcat(values, equations.residual), ca.vertcat(columns, equations.z))
        solve = Kernel(equations.algebraics)

        def observe(x: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, sparse.csc_array]:
            x = x[self._seen]
            found, J = expansion(x, solve(x, context)[0], context)
            following = np.full((equations.z.numel(), moving), np.nan)
            with suppress(RuntimeError):  # a singular matrix
                following = splu(J[count:, moving:]).solve(J[count:, :moving].toarray())
            return found[:count], J[:count, :moving] - J[:count, moving:] @ sparse.csc_array(following)

        return observe

    def compile(self) -> None:
        if not self._path.function.is_a("External"):
            self._path = Kernel(compiled(self._path.function))

    @cached_property
    def _path(self) -> Kernel:
        """An error counts by what is left of it a sample later, so the solver need not follow fast transients."""
        scale = np.delete(self._scale, slice(self._size, self._moving))
        # A forcing in time excites the fast states up to the end.
        if self._at_start and not self._model.depends_on_time:
            left = np.zeros(scale.size)
            left[: self._size] = np.abs(self._at_start[1]).max(axis=0)[: self._size]
            scale /= left.clip(_LEAST_WEIGHT, 1)
        times = [point * self._dt for point in _POINTS]
        return Kernel(
            stiff_path(
                self._equations, times, scale, _SOLVER_TOLERANCE, variable=self._variable, step0=_FIRST_STEP * self._dt
            )
        )

    @cached_property
    def _dynamics(self) -> _Expansion:
        """The known inputs count as states that never move."""
        equations = self._equations
        rows = ca.vertcat(equations.rate, ca.SX(self._moving - self._size, 1), equations.residual)
        columns = ca.vertcat(equations.x, equations.context[:-1, 0], equations.z)
        return _Expansion(equations, rows / ca.DM(self._scale), columns, self._scale)

    @cached_property
    def _at_start(self) -> tuple[exponential.Pieces, np.ndarray] | None:
        """The system and its exact transition matrix at the model's start values, where the methods are tuned."""
        x, context = starts_of(self._model.estimated), np.append(starts_of(self._model.known_inputs), 0)
        J = self._dynamics(x, starts_of(self._model.algebraics), context)[1]
        if np.isfinite(J.data).all():
            with suppress(RuntimeError), np.errstate(all="ignore"):
                pieces = [(J, sum(_QUARTERS))]
                if np.isfinite(transition := exponential.exact(pieces, self._moving, self._dt / 4)).all():
                    return pieces, transition
        return None


@lru_cache(maxsize=2)
def sparse_model(model: Model, dt: float, variable: bool) -> SparseModel:
    """Building one takes seconds, and an estimator and its controller have the same."""
    return SparseModel(model, dt, variable=variable)


class _Expansion:
    """(x, z, context) -> the rows, and their sparse Jacobian to the columns, each of those in units of its `scale`."""

    def __init__(self, equations: Equations, rows: ca.SX, columns: ca.SX, scale: np.ndarray | None = None) -> None:
        J = ca.jacobian(rows, columns)
        if scale is not None:
            J = J @ ca.diag(ca.DM(scale))
        arguments = [equations.x, equations.z, equations.context]
        self._kernel = Kernel(ca.Function("expansion", arguments, [ca.densify(rows), J]))
        self._pattern = [np.array(part, dtype=np.int32) for part in (J.sparsity().row(), J.sparsity().colind())]
        self._shape = J.shape

    def __call__(self, x: np.ndarray, z: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, sparse.csc_array]:
        values, entries = self._kernel(x, z, context)
        return values.copy(), sparse.csc_array((entries.copy(), *self._pattern), shape=self._shape)
