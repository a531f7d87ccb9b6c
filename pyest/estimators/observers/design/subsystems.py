"""Splitting a model into overlapping subsystems, one for each sensor."""

from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.estimators.core.problem import Problem
from pyest.models.equations import Equations


def split(problem: Problem, equations: Equations, named: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
    """Each sensor's states, by index: as named, or else all that act on it. The named sensors come first."""
    for sensor in named.keys() - problem.sensors.keys():
        raise InputError(f'subsystems.{sensor}: there is no sensor "{sensor}".{did_you_mean(sensor, problem.sensors)}')
    found = {sensor: _indices(problem, sensor, names) for sensor, names in named.items()}
    for sensor, states in zip(problem.sensors, _upstream(equations, list(problem.sensors)), strict=True):
        found.setdefault(sensor, states)
    return found


def _indices(problem: Problem, sensor: str, names: Sequence[str]) -> list[int]:
    states = [problem.model.aliases.get(name, name) for name in names]
    for name in states:
        if name not in problem.names:
            cause = f'"{name}" is not a state or an unknown of {problem.model.name}'
            raise InputError(f"subsystems.{sensor}: {cause}.{did_you_mean(name, problem.names)}")
    return sorted({problem.names.index(name) for name in states})


def _upstream(equations: Equations, sensors: list[str]) -> list[list[int]]:
    """For each sensor, the states from which a path leads to it, through rates and algebraic equations."""
    from scipy.sparse import csgraph, csr_array

    variables, states = ca.vertcat(equations.x, equations.z), equations.x.numel()

    def pattern(expression: ca.SX) -> np.ndarray:
        return ca.DM.ones(ca.jacobian_sparsity(expression, variables)).full()

    residuals = pattern(equations.residual)
    solved_by = csgraph.maximum_bipartite_matching(csr_array(residuals[:, states:]), perm_type="row")
    reads = np.vstack([pattern(equations.rate), residuals[solved_by], pattern(equations.values(sensors))])
    graph = csr_array(np.hstack([reads, np.zeros((len(reads), len(sensors)))]))
    reached = (csgraph.breadth_first_order(graph, variables.numel() + i)[0] for i in range(len(sensors)))
    return [sorted(nodes[nodes < states].tolist()) for nodes in reached]
