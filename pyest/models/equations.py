"""A model's equations in the estimator's terms: parameters filled in, and unknowns among the states."""

from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from pyest.models.model import Model, names_of, scales_of, starts_of

_SOLVED = 1e-7  # the largest Newton step, relative to a variable's size, that still counts as a solution


class Equations:
    """`rate` and `residual` as SX expressions of `x`, `z` and `context`.

    `x` is `model.estimated`. The context is the known inputs, then the time.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.x = ca.SX.sym("x", len(model.estimated))
        self.z = ca.SX.sym("z", len(model.algebraics))
        self.context = ca.SX.sym("context", len(model.known_inputs) + 1)
        self.time = self.context[-1]

        self._named: dict[str, ca.SX] = {v.name: ca.SX(v.start) for v in model.parameters}
        for group, symbols in (
            (model.estimated, self.x),
            (model.algebraics, self.z),
            (model.known_inputs, self.context),
        ):
            self._named.update(zip(names_of(group), symbols.nonzeros(), strict=False))
        self._arguments = [
            self.time,
            *(
                self.values(names_of(group))
                for group in (model.states, model.algebraics, model.inputs, model.parameters)
            ),
        ]
        rate, residual = model.dynamics(*self._arguments)
        self.rate = ca.densify(ca.vertcat(ca.vec(rate), ca.SX.zeros(len(model.unknown))))
        self.residual = ca.densify(ca.vec(residual))

    def values(self, names: Sequence[str]) -> ca.SX:
        """Any of the model's variables, as a column."""
        keys = [self.model.aliases.get(name, self.model[name].name) for name in names]
        if not self._named.keys() >= set(keys):
            derived = ca.densify(self.model.observed(*self._arguments)).nonzeros()
            self._named.update(zip(names_of(self.model.derived), derived, strict=True))
        return ca.vertcat(ca.SX(0, 1), *(self._named[key] for key in keys))

    def function(self, name: str, expression: ca.SX) -> ca.Function:
        """(x, context) -> the expression, with the algebraic variables solved for where it needs them."""
        if not (self.z.numel() and ca.depends_on(expression, self.z)):
            return ca.Function(name, [self.x, self.context], [expression], {"cse": True})
        x, context = ca.MX.sym("x", self.x.numel()), ca.MX.sym("context", self.context.numel())
        implicit = ca.Function(name, [self.x, self.z, self.context], [expression])
        return ca.Function(name, [x, context], [implicit(x, self.algebraics(x, context), context)])

    @cached_property
    def is_linear_in_algebraics(self) -> bool:
        return not self.z.numel() or bool(ca.is_linear(self.residual, self.z))

    @cached_property
    def algebraics(self) -> ca.Function:
        """(x, context) -> z, by Newton's method from the start values. NaN where it finds no solution."""
        scale = scales_of(self.model.algebraics)
        scaled, known = ca.SX.sym("scaled", self.z.numel()), ca.vertcat(self.x, self.context)
        residual = ca.substitute(self.residual, self.z, scaled * scale)
        problem = ca.Function("residual", [scaled, known], [residual])
        slope = ca.Function("slope", [scaled, known], [ca.jacobian(residual, scaled)])
        # Only the plain iteration can be compiled to C, and only the other has the line search that curvature needs.
        method = "fast_newton" if self.is_linear_in_algebraics else "newton"
        options = {"abstol": 1e-300, "abstolStep": 1e-11, "max_iter": 100, "error_on_fail": False}
        solver = ca.rootfinder("solver", method, problem, {**options, "show_eval_warnings": False})

        x, context = ca.MX.sym("x", self.x.numel()), ca.MX.sym("context", self.context.numel())
        given = ca.vertcat(x, context)
        root = solver(starts_of(self.model.algebraics) / scale, given)
        left = problem(root, given)
        step = ca.solve(slope(root, given), left, "qr")
        solved = ca.logic_or(ca.norm_1(step / (1 + ca.fabs(root))) <= _SOLVED, ca.norm_1(left) == 0)
        return ca.Function("algebraics", [x, context], [root * scale + ca.if_else(solved, 0, np.nan)])
