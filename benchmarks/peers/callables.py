"""A case's model in the form that FilterPy asks for: Python functions of NumPy arrays."""

import math
from collections.abc import Callable

import casadi as ca
import numpy as np
from scipy.linalg import expm

from benchmarks.peers.cases import Case
from pyest.kernel import Kernel, compiled
from pyest.models.discretise import start_modes
from pyest.models.equations import Equations
from pyest.models.runge_kutta import CLASSICAL

_SPELLINGS = {
    **{ca.OP_ADD: "{} + {}", ca.OP_SUB: "{} - {}", ca.OP_MUL: "{} * {}", ca.OP_DIV: "{} / {}", ca.OP_NEG: "-{}"},
    **{ca.OP_SQ: "{0} * {0}", ca.OP_TWICE: "2 * {}", ca.OP_INV: "1 / {}", ca.OP_FABS: "abs({})"},
    **{ca.OP_POW: "{} ** {}", ca.OP_CONSTPOW: "{} ** {}", ca.OP_FMIN: "min({}, {})", ca.OP_FMAX: "max({}, {})"},
    **{ca.OP_LT: "{} < {}", ca.OP_LE: "{} <= {}", ca.OP_NOT: "not {}", ca.OP_IF_ELSE_ZERO: "{1} if {0} else 0.0"},
    **{ca.OP_EXP: "exp({})", ca.OP_LOG: "log({})", ca.OP_SQRT: "sqrt({})", ca.OP_TANH: "tanh({})"},
    ca.OP_SIGN: "copysign(1.0, {})",
}


class InPython:
    """As a careful user writes it: classical Runge-Kutta steps, an exact Jacobian, and its exponential."""

    def __init__(self, case: Case) -> None:
        equations = Equations(case.model)
        rate, x = equations.rate, equations.x
        self._rate, self._slope = (_in_python(equations, each) for each in (rate, ca.jacobian(rate, x)))
        self._dt, self._steps = case.dt, CLASSICAL.steps_for(start_modes(equations) * case.dt)

    def advance(self, x: np.ndarray, u: list[float]) -> np.ndarray:
        rate, h = self._rate, self._dt / self._steps
        for _ in range(self._steps):
            k1 = rate(x, u)
            k2 = rate(x + h / 2 * k1, u)
            k3 = rate(x + h / 2 * k2, u)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + rate(x + h * k3, u))
        return x

    def linearised(self, x: np.ndarray, u: list[float]) -> tuple[np.ndarray, np.ndarray]:
        return self.advance(x, u), expm(self._slope(x, u) * self._dt)


class InC:
    """Our own compiled model, which leaves only FilterPy's algebra to be compared."""

    def __init__(self, case: Case) -> None:
        sampled = case.model.discretise(case.dt)
        x, context = sampled.linearised.sx_in()
        later, _, slope = sampled.linearised(x, context)
        self._advance = Kernel(compiled(sampled.advance))
        self._linearised = Kernel(compiled(ca.Function("linearised", [x, context], [later, ca.densify(slope.T)])))

    def advance(self, x: np.ndarray, u: list[float]) -> np.ndarray:
        return self._advance(x, [*u, 0.0])[0]

    def linearised(self, x: np.ndarray, u: list[float]) -> tuple[np.ndarray, np.ndarray]:
        later, slope = self._linearised(x, [*u, 0.0])
        return later.copy(), slope.reshape(x.size, x.size)


def _in_python(equations: Equations, expression: ca.SX) -> Callable[[np.ndarray, list[float]], np.ndarray]:
    """Arithmetic on plain floats, with constants folded and nothing computed twice: faster than NumPy's scalars."""
    function = ca.Function("f", [equations.x, equations.context], [expression], {"cse": True})
    lines, found = ["def f(x, u):", "x = x.tolist()"], [""] * expression.nnz()
    for k in range(function.n_instructions()):
        kind, given, made = function.instruction_id(k), function.instruction_input(k), function.instruction_output(k)
        if kind == ca.OP_OUTPUT:
            found[made[1]] = f"r{k}"
            lines.append(f"r{k} = w{given[0]}")
        elif kind == ca.OP_INPUT:
            lines.append(f"w{made[0]} = {'xu'[given[0]]}[{given[1]}]")
        elif kind == ca.OP_CONST:
            lines.append(f"w{made[0]} = {function.instruction_constant(k)!r}")
        else:
            lines.append(f"w{made[0]} = {_SPELLINGS[kind].format(*(f'w{i}' for i in given))}")
    if expression.is_column() and expression.is_dense():
        lines.append(f"return array([{', '.join(found)}])")
    else:
        lines += [f"J = zeros({expression.shape})", f"J[places] = [{', '.join(found)}]", "return J"]
    places = tuple(map(np.array, expression.sparsity().get_triplet()))
    names = {**vars(math), "array": np.array, "zeros": np.zeros, "places": places}
    exec("\n    ".join(lines), names)
    return names["f"]
