"""Dividing by a constant as multiplying by its reciprocal, which takes a processor a quarter of the time."""

import casadi as ca

from pyest.models.rewriting import Instruction, instructions_of, rewritten

# For any other operation, such as floor, a comparison or a root, the last bit of an argument may matter.
_FORGIVING = {
    *(ca.OP_OUTPUT, ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_MUL, ca.OP_DIV, ca.OP_TWICE, ca.OP_SQ, ca.OP_INV),
    *(ca.OP_EXP, ca.OP_TANH, ca.OP_SIN, ca.OP_COS, ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX),
}


def with_reciprocals(function: ca.Function) -> ca.Function:
    """The same SX function, to within rounding."""
    steps = instructions_of(function)
    exact = _exact_steps(steps)

    def multiplied(k: int, operation: int, *operands: ca.SX) -> ca.SX | None:
        if operation == ca.OP_DIV and k not in exact and operands[1].is_constant():
            return operands[0] * (1 / operands[1])
        return None

    return ca.Function(function.name(), function.sx_in(), rewritten(function, steps, multiplied))


def _exact_steps(steps: list[Instruction]) -> set[int]:
    """Those whose results reach an operation that does not forgive rounding."""
    exact: set[int] = set()
    needed: set[int] = set()  # places in the work array
    for k, (operation, reads, writes) in reversed(list(enumerate(steps))):
        if operation != ca.OP_OUTPUT and writes[0] in needed:
            needed.remove(writes[0])
            exact.add(k)
        if operation not in (ca.OP_INPUT, ca.OP_CONST) and (k in exact or operation not in _FORGIVING):
            needed.update(reads)
    return exact
