"""A model near one point, in states of like size: what observability and the choice of sensors are worked out on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from scipy.sparse import csgraph, csr_array

from pyest.errors import InputError
from pyest.models.equations import Equations
from pyest.models.model import Model, names_of
from pyest.models.sampled import with_jacobian
from pyest.models.variable import Variable
from pyest.noise import RandomWalk

ROUNDING = float(np.finfo(float).eps)
_DIFFERENCING = 1e-10  # what central differences leave of a black box's slopes


@dataclass(frozen=True)
class Point:
    """Values of states, inputs and unknowns. What is left out is at the model's start value."""

    values: Mapping[str, float]
    time: float = 0.0

    def of(self, variables: Iterable[Variable]) -> np.ndarray:
        return np.array([self.values.get(each.name, each.start) for each in variables], dtype=float)

    def sizes(self, variables: Sequence[Variable]) -> np.ndarray:
        return np.maximum(np.abs(self.of(variables)), [each.scale for each in variables])

    def arguments(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """x and the context, as a `SampledModel` takes them."""
        return self.of(model.estimated), np.append(self.of(model.known_inputs), self.time)

    def moved(self, values: Mapping[str, float], later: float = 0.0) -> Point:
        return Point({**self.values, **values}, self.time + later)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """der(x) = A x, and each signal is its row times x, where x is each state's deviation over its `scale`.

    `precision` is the relative error of the slopes.
    """

    names: Sequence[str]
    scale: np.ndarray
    A: np.ndarray
    rows: Mapping[str, np.ndarray]
    values: Mapping[str, float]
    precision: float = ROUNDING

    def C(self, signals: Sequence[str]) -> np.ndarray:
        return np.array([self.rows[name] for name in signals]).reshape(len(signals), len(self.names))

    def first(self, count: int) -> Linearisation:
        """With the states after these held at the point."""
        rows = {name: row[:count] for name, row in self.rows.items()}
        return replace(self, names=self.names[:count], scale=self.scale[:count], A=self.A[:count, :count], rows=rows)


def carrying(model: Model, names: Iterable[str]) -> Model:
    """The model with these inputs and parameters after its own unknowns, so that they can be varied like states."""
    carried = names_of(model.estimated)
    return model.with_unknown({name: RandomWalk(0.0) for name in names if name not in carried})


def linearise(model: Model, point: Point, signals: Sequence[str], *, rates: Sequence[str] = ()) -> Linearisation:
    """Unknowns count as states that never move. A black box needs `rates`: the names of its states' derivatives."""
    x, context = point.arguments(model)
    if model.has_equations:
        values, slopes = _from_equations(model, x, context, signals)
    elif len(rates) != len(model.states):
        raise InputError(f"{model.name} does not show its states' derivatives. Ask for a Model Exchange FMU.")
    else:
        sampled = model.discretise(1.0)
        values, slopes = (part.full() for part in with_jacobian(sampled.observe([*rates, *signals]))(x, context))
    count, scale = len(model.states), point.sizes(model.estimated)
    for row in np.flatnonzero(~np.isfinite(np.column_stack([values, slopes])).all(axis=1))[:1]:
        what = f"the rate of {model.states[row].name}" if row < count else signals[row - count]
        raise InputError(f"{what} has no finite slope at this operating point. Choose another.")
    precision = ROUNDING if model.has_equations else _DIFFERENCING
    slopes, values = slopes * scale, values.ravel()[count:]
    A = np.vstack([slopes[:count] / scale[:count, None], np.zeros((len(model.unknown), len(x)))])
    # A constant signal's slopes are noise, which would pass for information once the row is normalised.
    C = slopes[count:] * (np.linalg.norm(slopes[count:], axis=1) > 100 * precision * np.abs(values))[:, None]
    rows, levels = dict(zip(signals, C, strict=True)), dict(zip(signals, values.tolist(), strict=True))
    return Linearisation(names_of(model.estimated), scale, A, rows, levels, precision)


def _from_equations(
    model: Model, x: np.ndarray, context: np.ndarray, signals: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The states' rates, then the signals, and their slopes with the algebraic variables following."""
    equations = Equations(model, true_slopes=True)
    rows = ca.densify(ca.vertcat(equations.rate[: len(model.states), 0], equations.values(signals), equations.residual))
    results = [rows, ca.jacobian(rows, ca.vertcat(equations.x, equations.z))]
    z = equations.algebraics(x, context) if model.algebraics else np.zeros(0)
    expansion = ca.Function("expansion", [equations.x, equations.z, equations.context], results)
    values, J = (part.full() for part in expansion(x, z, context))
    kept, size = len(model.states) + len(signals), len(x)
    try:
        following = _solve_keeping_zeros(J[kept:, size:], J[kept:, :size])
    except np.linalg.LinAlgError:
        raise InputError("the algebraic equations are singular at this operating point. Choose another.") from None
    return values[:kept], J[:kept, :size] - J[:kept, size:] @ following


def _solve_keeping_zeros(D: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Pivoting leaves rounding errors where no path leads, and one of those would link an unseen state to a sensor."""
    solution = np.linalg.solve(D, B)
    if not (solution.size and np.isfinite(solution).all()):
        return solution
    deciding = csgraph.maximum_bipartite_matching(csr_array(D), perm_type="row")  # the equation of each variable
    paths = np.isfinite(csgraph.shortest_path(csr_array(D[deciding] != 0), unweighted=True))
    return np.where(paths.astype(float) @ (B[deciding] != 0), solution, 0.0)
