"""A large model's steps, in numbers: derivatives through its integrator would cost as many solves as it has states."""

import numpy as np

from pyest.ocp.problem import OptimalControlProblem


class LargeSteps:
    """Fills the problem's `advanced` for the nodes 1 to `count`."""

    def __init__(self, problem: OptimalControlProblem, compile: bool) -> None:
        self._problem, stage = problem, problem.stage
        estimated = len(stage.sampled.model.estimated)
        self._columns = [*(estimated + place for place in stage.moved), *range(stage.states)]
        self._step = stage.stepper
        if compile and not stage.sampled.is_affine:
            stage.sparse.compile()

    def __call__(self, count: int) -> None:
        problem, node, n = self._problem, self._problem.node, self._problem.stage.states
        for k in range(1, count + 1):
            context = node.context[k].copy()
            context[problem.stage.moved] = node.u[k]
            with np.errstate(all="ignore"):
                following, slopes = self._step(np.append(node.x[k], node.held[k]), context, node.dt[k, 0])
            problem.transitions[k, :, :-1], problem.transitions[k, :, -1] = slopes[:n, self._columns], following[:n]
