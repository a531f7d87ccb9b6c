"""The lowered model's start and attributes as numbers, at its default inputs and parameters."""

import functools
import math

import casadi as ca
import numpy as np

from cosim.compilers.equations import Scalar, column, listed, values_of
from cosim.compilers.errors import unsupported
from cosim.compilers.lowering.dae import Dae
from pyest.errors import InputError
from pyest.models.newton import Unknowns, root_function
from pyest.models.variable import Variable
from pyest.symbolic import all_finite


class Start:
    def __init__(self, dae: Dae) -> None:
        self._dae = dae
        self.parameters = np.array([float(parameter.start) for parameter in dae.parameters])
        self.inputs = self._numbers([scalar.start for scalar in dae.inputs])
        try:
            x, z = (part.full().ravel() for part in self.function(self.inputs, self.parameters))
            self.is_solved = bool(np.isfinite(x).all() and np.isfinite(z).all())
        except RuntimeError:
            self.is_solved = False
        if not self.is_solved:
            x, z = (self._numbers([scalar.start for scalar in group]) for group in (dae.states, dae.algebraics))
        self.states, self.algebraics = x, z
        if dae.algebraics:
            self._require_regular()

    def of_parameters(self, expressions: list[ca.SX]) -> ca.SX:
        """Attributes, with each parameter that the start determines at its first guess."""
        free = self._dae.system.with_role("initial")
        return ca.substitute(column(expressions), values_of(free), column([scalar.start for scalar in free]))

    @functools.cached_property
    def function(self) -> ca.Function:
        """(u, p) -> (x, z) at time 0, or NaN where no start is found."""
        dae, initial = self._dae, self._dae.initialisation
        time, _, _, u, p = dae.arguments
        starts = self.of_parameters([state.start for state in dae.states])
        guesses, residuals, result = ca.substitute(
            [self.of_parameters([initial.guesses]), initial.residuals, initial.result],
            [time, initial.starts],
            [0, starts],
        )
        parts = [result[: len(dae.states), 0], result[len(dae.states) :, 0]]
        names = (["u", "p"], ["x", "z"])
        if not initial.unknowns:
            return ca.Function("initial", [u, p], parts, *names)
        w = values_of(initial.unknowns)
        lower, upper = (self.of_parameters([getattr(s, side) for s in initial.unknowns]) for side in ("min", "max"))
        scales = ca.SX([variable.scale for variable in self.variables(initial.unknowns)])
        inputs = [ca.MX.sym("u", u.numel()), ca.MX.sym("p", p.numel())]
        root = root_function(residuals, Unknowns(w, guesses, lower, upper, scales), [u, p])(*inputs)
        found = ca.Function("found", [w, u, p], parts)(root, *inputs)
        unless_solved = ca.if_else(all_finite(root), 0, math.nan)
        return ca.Function("initial", inputs, [part + unless_solved for part in found], *names)

    def variables(self, scalars: list[Scalar], starts: np.ndarray | None = None) -> tuple[Variable, ...]:
        if starts is None:
            starts = self._numbers([scalar.start for scalar in scalars])
        lows, highs = self._numbers([s.min for s in scalars]), self._numbers([s.max for s in scalars])
        nominals = self._numbers([ca.SX(0) if s.nominal is None else s.nominal for s in scalars])
        columns = zip(scalars, starts.tolist(), lows.tolist(), highs.tolist(), nominals.tolist(), strict=True)
        return tuple(
            Variable(
                s.name,
                start if math.isfinite(start) else 0.0,
                low,
                high,
                abs(nominal) or None,
                s.unit,
                s.display_unit,
                s.description,
                s.relative,
            )
            for s, start, low, high, nominal in columns
        )

    def evaluate(self, expressions: ca.SX) -> np.ndarray:
        function = ca.Function("at_start", self._dae.arguments, [expressions])
        return function(0, self.states, self.algebraics, self.inputs, self.parameters).full().ravel()

    def failure(self) -> InputError:
        dae = self._dae
        unknowns = dae.initialisation.unknowns or dae.states
        return InputError(
            f"{unknowns[0].place}: no start was found for {listed(unknowns)} at the default inputs of "
            f"{dae.system.name}. Give these variables and the inputs start values near a solution."
        )

    def _numbers(self, attributes: list[ca.SX]) -> np.ndarray:
        function = ca.Function("attributes", [values_of(self._dae.parameters)], [self.of_parameters(attributes)])
        return function(self.parameters).full().ravel()

    def _require_regular(self) -> None:
        """Equations can match their unknowns and still leave them open, as x + y = 1 with 2 x + 2 y = 2 does."""
        dae = self._dae
        slopes = ca.Function("slopes", dae.arguments, [ca.jacobian(dae.residuals, values_of(dae.algebraics))])
        random = np.random.default_rng(0)
        for size in (0, 1e-2, 1):
            point = [np.zeros(1), self.states, self.algebraics, self.inputs]
            moved = [part + size * (abs(part) + 1e-3) * random.random(part.shape) for part in point]
            matrix = slopes(*moved, self.parameters).full()
            if not np.isfinite(matrix).all():
                return
            for axis in (1, 0):
                matrix /= np.maximum(abs(matrix).max(axis=axis, keepdims=True), 1e-300)
            if np.linalg.matrix_rank(matrix) == len(matrix):
                return
        what = f"equations that are singular in {listed(dae.algebraics)}, whether by a mistake or by a higher index"
        raise unsupported(str(dae.algebraics[0].place), what)
