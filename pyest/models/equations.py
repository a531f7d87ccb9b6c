"""A model's equations in the estimator's terms: parameters filled in, and unknowns among the states."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Self

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.models.newton import Unknowns, root_function
from pyest.models.roots import with_finite_roots
from pyest.models.structure import ModelStructure, names_of, scales_of, starts_of

_AT_REST = 1e-6


class Equations:
    """`rate` and `residual` as SX expressions of `x`, `z` and `context`.

    `x` is `model.estimated`. The context is the known inputs, then the time. `solved` describes z.
    A root of zero has a finite slope, unless `true_slopes` asks for the infinite one.
    """

    def __init__(self, model: ModelStructure, *, true_slopes: bool = False) -> None:
        if model.period:
            raise InputError(f"{model.name} is in discrete time, but this needs its derivatives in time.")
        self.model, self._true_slopes = model, true_slopes
        # The start of a flow at rest is rounding error, and says nothing of its size.
        self.solved = tuple(
            replace(v, nominal=1.0) if not v.nominal and v.scale < _AT_REST else v for v in model.algebraics
        )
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
        self.arguments = [
            self.time,
            *(
                self.values(names_of(group))
                for group in (model.states, model.algebraics, model.inputs, model.parameters)
            ),
        ]
        rate, residual, *bases = self._call(model.dynamics)
        self.under_roots = ca.vertcat(ca.SX(0, 1), *bases)  # in the dynamics, where it may come to zero
        self.rate = ca.densify(ca.vertcat(ca.vec(rate), ca.SX.zeros(len(model.unknown))))
        self.residual = ca.densify(ca.vec(residual))

    def values(self, names: Sequence[str]) -> ca.SX:
        """Any of the model's variables, as a column."""
        keys = [self.model.aliases.get(name, name) for name in (self.model[name].name for name in names)]
        if not self._named.keys() >= set(keys):
            derived = ca.densify(self._call(self.model.observed)[0]).nonzeros()
            self._named.update(zip(names_of(self.model.derived), derived, strict=True))
        return ca.vertcat(ca.SX(0, 1), *(self._named[key] for key in keys))

    def observe(self, names: Sequence[str]) -> ca.Function:
        """(x, context) -> these variables, as a `SampledModel` gives them."""
        return self.function("observe", self.values(names))

    def _call(self, function: ca.Function) -> list[ca.SX]:
        if not self._true_slopes and isinstance(function, ca.Function) and function.is_a("SXFunction"):
            function = _with_finite_roots(self.model, function)
        results = function(*self.arguments)
        return list(results) if isinstance(results, tuple) else [results]

    def function(self, name: str, expression: ca.SX) -> ca.Function:
        """(x, context) -> the expression, with the algebraic variables solved for where it needs them."""
        if not (self.z.numel() and ca.depends_on(expression, self.z)):
            return ca.Function(name, [self.x, self.context], [expression], {"cse": True})
        x, context = ca.MX.sym("x", self.x.numel()), ca.MX.sym("context", self.context.numel())
        implicit = ca.Function(name, [self.x, self.z, self.context], [expression])
        return ca.Function(name, [x, context], [implicit(x, self.algebraics(x, context), context)])

    @cached_property
    def algebraics(self) -> ca.Function:
        """(x, context) -> z, by Newton's method from the start values. NaN where it finds no solution."""
        unknowns = Unknowns.described_by(self.z, self.solved)
        return root_function(self.residual, unknowns, [self.x, self.context])

    def driving(self) -> Self:
        """The same rates, with only the algebraic variables that they need, directly or through others."""
        if not self.z.numel():
            return self
        from scipy.sparse.csgraph import maximum_bipartite_matching

        pattern = ca.DM(ca.jacobian_sparsity(self.residual, self.z), 1).sparse().tocsr()
        row_of = maximum_bipartite_matching(pattern)
        needed = np.array(ca.which_depends(self.rate, self.z, 1, False))
        while not needed[reached := pattern[row_of[needed]].indices].all():
            needed[reached] = True
        if needed.all():
            return self
        fewer, kept = copy.copy(self), np.flatnonzero(needed).tolist()
        fewer.z, fewer.residual = self.z[kept, 0], self.residual[sorted(row_of[needed].tolist()), 0]
        fewer.solved = tuple(self.solved[k] for k in kept)
        vars(fewer).pop("algebraics", None)
        return fewer


@lru_cache(maxsize=4)
def _with_finite_roots(model: ModelStructure, function: ca.Function) -> ca.Function:
    """The function at the model's own values of the parameters that are known, which decide where a root is zero."""
    *moving, parameters = function.sx_in()
    pairs = zip(model.parameters, parameters.nonzeros(), strict=True)
    values = ca.vertcat(ca.SX(0, 1), *(symbol if v.name in model.unknown else v.start for v, symbol in pairs))
    filled = ca.Function(function.name(), [*moving, parameters], function.call([*moving, values]))
    groups = (model.states, model.algebraics, model.inputs, model.parameters)

    def edge(side: str, sign: int = 1) -> list[np.ndarray]:
        bounds = [np.array([getattr(v, side) for v in group], dtype=float) for group in groups]
        # Where there is no bound, any value will do that is not special.
        others = [
            starts_of(group) + sign * np.pi * scales_of(group) * np.linspace(1, 2, len(group)) for group in groups
        ]
        return [np.ones(1), *(np.where(np.isfinite(b), b, other) for b, other in zip(bounds, others, strict=True))]

    start = [np.zeros(1), *map(starts_of, groups)]
    typical = [np.ones(1), *(starts_of(group) + scales_of(group) * np.linspace(1, 2, len(group)) for group in groups)]
    zeros = [np.zeros(1), *(np.array([min(max(0.0, v.min), v.max) for v in group]) for group in groups)]
    return with_finite_roots(
        filled, [edge("min"), edge("max")], [typical, start, zeros, edge("min", -1), edge("max", -1)]
    )
