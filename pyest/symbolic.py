"""Small tools for CasADi expressions. They work on SX and MX alike."""

import math
from collections.abc import Callable
from typing import Any

import casadi as ca

LARGEST = 1e150  # beyond this, a square overflows


def traced(kind: Any, rule: Callable[..., Any], *sizes: int, name: str = "") -> ca.Function:
    """A function with dense results, from a rule that is called once on symbolic columns of these sizes."""
    arguments = [kind.sym(f"argument{i}", size) for i, size in enumerate(sizes)]
    return ca.Function(name or rule.__name__, arguments, [ca.densify(kind(result)) for result in rule(*arguments)])


def called(function: ca.Function) -> ca.Function:
    """The same function, which stays one call inside an SX graph. So a map is not unrolled, and a branch is skipped."""
    arguments = function.mx_in()
    return ca.Function(f"call_{function.name()}", arguments, function.call(arguments), {"never_inline": True})


def is_finite(value: Any) -> Any:
    """False for NaN too. `value == value` will not do, since CasADi simplifies it to true."""
    return ca.fabs(value) < LARGEST


def all_finite(column: Any) -> Any:
    if not isinstance(column, ca.SX):
        return is_finite(ca.norm_1(column))
    # Summed without repeats, and in pairs, so that no addition waits on the one before.
    terms = ca.fabs(ca.vertcat(*{entry.element_hash(): entry for entry in column.nonzeros()}.values()))
    while (half := terms.numel() // 2) > 1:
        terms = ca.vertcat(terms[:half] + terms[half : 2 * half], terms[2 * half :, 0])
    return is_finite(ca.sum1(terms))


def zero_unless(condition: Any, value: Any) -> Any:
    """`if_else(condition, value, 0)` would do, but CasADi then repeats the test in every product that uses it."""
    return ca.project(ca.if_else(condition, value, 1) * condition, value.sparsity())


def nonzeros(matrix: Any) -> Any:
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))


def filled(sparsity: ca.Sparsity, values: Any) -> Any:
    """The inverse of `nonzeros`."""
    return ca.sparsity_cast(values, sparsity)


def while_loop(body: ca.Function, most: int) -> ca.Function:
    """(state, known) -> the state, after the body has run for as long as its first entry is true.

    CasADi has no loop that ends early, but it has a branch. Nested, branches make a loop of little code.
    """
    state, known = body.mx_in()
    skip = ca.Function("skip", [state, known], [state])
    for _ in range(math.ceil(math.log(most, 4))):
        branch, later = ca.Function.if_else("unless_done", body, skip), body(state, known)
        for _ in range(3):
            later = branch(later[0], later, known)
        body = ca.Function("loop", [state, known], [later], {"never_inline": True})
    return body
