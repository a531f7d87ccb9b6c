"""A control task as an optimal control problem: over a horizon, or at a steady state."""

from typing import Any

import casadi as ca
import numpy as np

from pyest.controllers.task import Task
from pyest.models.model import names_of, scales_of, starts_of
from pyest.models.sampled import SampledModel, symbols_like
from pyest.ocp.problem import OptimalControlProblem
from pyest.ocp.stage import Node, Outputs, Stage, with_inputs

_LIMIT_STIFFNESS = 1e3  # over a limited variable's scale, where a typical cost is 1
_SETTLED = 2e-4  # a step, over each variable's scale. It is still taken, so the error left is far smaller
_SETTLED_IF_LARGE = 2e-3  # such a model's integrator is less precise, and its steps cost more
_TRUSTED = 0.1


class Formulation:
    """The stage, and where each of its outputs stands among the outputs.

    Errors, limits and the gain count at a node with the inputs before it still held, which is when a sensor reads them.
    A limited variable that an input reaches directly jumps with each move, so it is limited just `after` the move too.
    A node's own parameters are the known inputs of the node before.
    """

    def __init__(self, sampled: SampledModel, task: Task, maximize: str | None, free_moves: int) -> None:
        model, self.task, self._free_moves = sampled.model, task, free_moves
        gained, moved = [maximize] if maximize else [], [names_of(model.known_inputs).index(n) for n in task.moved]
        self.jumping = _with_feedthrough(sampled, task.limited, moved)
        read = sampled.observe([*task.tracked, *task.limited, *gained])
        jumped = sampled.observe([task.limited[i] for i in self.jumping])
        self._weighed, self.depends_on_time = np.flatnonzero(task.move_weight), model.depends_on_time

        def outputs(node: Node) -> Any:
            reading = with_inputs(ca.vertcat(node.own, node.context[-1]), moved, node.before)
            after = jumped(node.estimated, with_inputs(node.context, moved, node.u))
            change = ca.vertsplit(node.u - node.before)
            return ca.vertcat(read(node.estimated, reading), after, *(change[i] for i in self._weighed), *change)

        kind = ca.SX if read.is_a("SXFunction") and jumped.is_a("SXFunction") else ca.MX
        scale = np.array([each.size if model.is_large else each.scale for each in model.states], dtype=float)
        self.stage = Stage(sampled, scale, moved, Outputs(outputs, kind, len(model.known_inputs)))
        self._settled = _SETTLED_IF_LARGE if model.is_large else _SETTLED
        self.trusted = _TRUSTED / self._settled
        sizes = len(task.tracked), len(task.limited), len(gained), len(self.jumping), self._weighed.size, len(moved)
        ends = np.cumsum([0, *sizes]).tolist()
        self.tracked, self.limited, self.gain, self.after, self._weights, self.changes = map(slice, ends, ends[1:])
        gain_scale = scales_of(model[name] for name in gained)
        self._scale = np.concatenate(
            [
                *(task.track_scale, task.limit_scale, gain_scale, task.limit_scale[self.jumping]),
                *(task.move_scale[self._weighed], task.move_scale),
            ]
        )
        # A typical cost is then 1, which the solvers' tolerances and the price of a broken limit rely on.
        typical = task.track_weight @ task.track_scale**2 + task.move_weight @ task.move_scale**2
        self._typical = typical + gain_scale.sum() or 1.0

    def horizon(self, length: int) -> OptimalControlProblem:
        """Node 1 is the present. What remains to be given is the first state, the parameters and the set-points."""
        problem, task = self._common(length, steady=False), self.task
        moving, free, later = slice(1, -1), slice(1, self._free_moves + 1), slice(2, None)
        problem.low[free, problem.u], problem.high[free, problem.u] = task.lower, task.upper
        low, high = problem.low[:, problem.outputs], problem.high[:, problem.outputs]
        low[later, self.limited], high[later, self.limited] = task.least, task.most
        low[moving, self.after], high[moving, self.after] = task.least[self.jumping], task.most[self.jumping]
        low[moving, self._weights] = high[moving, self._weights] = 0
        low[moving, self.changes] = high[moving, self.changes] = 0
        low[free, self.changes], high[free, self.changes] = -task.max_change, task.max_change
        problem.slope[later, problem.outputs][:, self.gain] = -1 / self._typical
        return problem

    def steady(self) -> OptimalControlProblem:
        """Node 1 is the steady state. Its states are free through the origin's noise, which costs nothing."""
        problem, task = self._common(1, steady=True), self.task
        problem.root[0] = np.diag(self.stage.scale)
        for ends, value in ((problem.low, task.lower), (problem.high, task.upper)):
            ends[1, problem.u], ends[2, problem.x] = value, 0
        problem.floor[2, problem.x] = problem.ceiling[2, problem.x] = 0
        low, high = problem.low[1, problem.outputs], problem.high[1, problem.outputs]
        low[self.changes] = high[self.changes] = 0
        problem.slope[1, problem.outputs][self.gain] = -1 / self._typical
        return problem

    def _common(self, length: int, *, steady: bool) -> OptimalControlProblem:
        task = self.task
        problem = OptimalControlProblem(self.stage, length, task.move_scale, self._scale, noisy=steady, steady=steady)
        problem.floor[:, problem.u], problem.ceiling[:, problem.u] = task.lower, task.upper
        problem.tolerance[:] = self._settled * problem.scale[: problem.variables]
        stiffness = problem.stiffness[:, problem.outputs]
        stiffness[:, self.tracked] = np.sqrt(2 * task.track_weight / self._typical)
        stiffness[:, self._weights] = np.sqrt(2 * task.move_weight[self._weighed] / self._typical)
        for limits in (self.limited, self.after):
            stiffness[:, limits] = _LIMIT_STIFFNESS / self._scale[limits]
        return problem


def _with_feedthrough(sampled: SampledModel, names: list[str], moved: list[int]) -> list[int]:
    """The places of those variables that a moved input reaches directly."""
    if not names:
        return []
    observe = sampled.observe(names)
    x, context = symbols_like(observe)
    slopes = ca.jacobian(observe(x, context), context, {"allow_reverse": False})[:, moved]
    if not sampled.model.has_equations:
        # A black box may not say what depends on what, so only a slope that shows counts.
        start = starts_of(sampled.model.estimated), sampled.start_context
        slopes = ca.sparsify(ca.Function("slopes", [x, context], [slopes])(*start))
    return sorted(set(slopes.sparsity().row()))
