"""One sample of a plan, as CasADi functions of scaled variables."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from pyest.controllers.task import Task
from pyest.kernel import compiled
from pyest.models.model import names_of, scales_of
from pyest.models.sampled import SampledModel
from pyest.symbolic import nonzeros


class Terms(NamedTuple):
    """A stage's values, or a row of them for each stage. The matrices are given by their nonzeros."""

    cost: Any
    defect: Any  # F(x, u) - next x
    rows: Any  # what is bounded: the inputs, their changes, and the limited variables
    tracked: Any  # not scaled
    gain: Any  # the maximised variable, not scaled
    error: Any  # of the integration, over what is tolerable
    gradient: Any
    matrices: Any  # the Gauss-Newton Hessian, then the Jacobians of `defect` and of `rows`


class Stage:
    """Its variables are (u before, x, u, next x). Its parameters are (unknowns, context, set-points, price of next x).

    Errors, limits and the gain count at the end of the sample, with u still held, which is when a sensor reads them.
    """

    def __init__(self, sampled: SampledModel, task: Task, maximize: str | None) -> None:
        model = sampled.model
        self.sampled, self.task, self.is_economic = sampled, task, maximize is not None
        self.state_scale, self.depends_on_time = scales_of(model.states), model.depends_on_time
        self.n, self.m = n, m = len(model.states), len(task.moved)
        gained = [maximize] if maximize else []
        observe = sampled.observe([*task.tracked, *task.limited, *gained])
        self.is_scalar_graph = all(function.is_a("SXFunction") for function in (sampled.advance, observe))
        kind = ca.SX if self.is_scalar_graph else ca.MX

        sizes = [len(model.unknown), sampled.start_context.size, len(task.tracked), n]
        v, p = kind.sym("v", 2 * (m + n)), kind.sym("p", sum(sizes))
        u_before, x, u, x_next = _split(v, [m, n, m, n])
        unknown, context, setpoints, price = _split(p, sizes)
        known = dict(zip(names_of(model.known_inputs), ca.vertsplit(context), strict=False))
        known.update(zip(task.moved, ca.vertsplit(u * task.move_scale), strict=True))
        now, then = (ca.vertcat(*known.values(), context[-1] + elapsed) for elapsed in (0, sampled.dt))

        following, error = sampled.advance(ca.vertcat(x * _column(self.state_scale), unknown), now)
        seen = observe(ca.vertcat(x_next * _column(self.state_scale), unknown), then)
        tracked, limited, gain = _split(seen, [len(task.tracked), len(task.limited), len(gained)])
        gain = ca.sum1(gain)
        # A typical cost is then 1, which the solvers' tolerances and the price of a broken limit rely on.
        typical = task.track_weight @ task.track_scale**2 + task.move_weight @ task.move_scale**2
        typical = typical + sum(model[name].scale for name in gained) or 1.0
        residual = ca.vertcat(
            (tracked - setpoints) * _column(np.sqrt(task.track_weight / typical)),
            (u - u_before) * _column(task.move_scale * np.sqrt(task.move_weight / typical)),
        )
        cost = ca.sumsqr(residual) - gain / typical + ca.dot(price, x_next)
        defect = _split(following, [n, len(model.unknown)])[0] / _column(self.state_scale) - x_next
        rows = ca.vertcat(u, u - u_before, limited / _column(task.limit_scale))
        self.values = ca.Function("stage", [v, p], [ca.densify(each) for each in (cost, defect, rows)])

        # See `with_jacobian` on reverse mode.
        options = {} if self.is_scalar_graph else {"allow_reverse": False}
        slope, *jacobians, gradient = (ca.jacobian(each, v, options) for each in (residual, defect, rows, cost))
        matrices = [2 * slope.T @ slope, *jacobians]
        self.sparsities = [matrix.sparsity() for matrix in matrices]
        terms = Terms(cost, defect, rows, tracked, gain, error, gradient.T, ca.vertcat(*map(nonzeros, matrices)))
        self.terms = ca.Function("stage_terms", [v, p], [ca.densify(kind(each)) for each in terms], {"cse": True})

    def compile(self) -> None:
        """One stage is compiled and then repeated, so the time to compile does not depend on the horizon."""
        if self.sampled.compilable and not self.is_economic:
            self.terms = compiled(self.terms)


def _split(column: Any, sizes: list[int]) -> list[Any]:
    return ca.vertsplit(column, np.cumsum([0, *sizes]).tolist())


def _column(values: np.ndarray) -> ca.DM:
    return ca.DM(values.reshape(-1, 1)) if values.size else ca.DM(0, 1)
