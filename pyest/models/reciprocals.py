"""Dividing by a constant as multiplying by its reciprocal, which takes a processor a quarter of the time."""

import casadi as ca

# For any other operation, such as floor, a comparison or a root, the last bit of an argument may matter.
_FORGIVING = {
    *(ca.OP_OUTPUT, ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_MUL, ca.OP_DIV, ca.OP_TWICE, ca.OP_SQ, ca.OP_INV),
    *(ca.OP_EXP, ca.OP_TANH, ca.OP_SIN, ca.OP_COS, ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX),
}


def with_reciprocals(function: ca.Function) -> ca.Function:
    """The same SX function of one dense result, to within rounding."""
    steps = [
        (function.instruction_id(k), function.instruction_input(k), function.instruction_output(k))
        for k in range(function.n_instructions())
    ]
    if any(operation == ca.OP_CALL for operation, _, _ in steps):
        return function
    arguments, exact = function.sx_in(), _exact_steps(steps)
    given = [argument.nonzeros() for argument in arguments]
    work: dict[int, ca.SX] = {}
    result = ca.SX.zeros(function.sparsity_out(0))
    for k, (operation, reads, writes) in enumerate(steps):
        if operation == ca.OP_OUTPUT:
            result.nz[writes[1]] = work[reads[0]]
        elif operation == ca.OP_INPUT:
            work[writes[0]] = given[reads[0]][reads[1]]
        elif operation == ca.OP_CONST:
            work[writes[0]] = ca.SX(function.instruction_constant(k))
        elif operation == ca.OP_DIV and k not in exact and work[reads[1]].is_constant():
            work[writes[0]] = work[reads[0]] * (1 / work[reads[1]])
        else:
            work[writes[0]] = (ca.SX.unary if len(reads) == 1 else ca.SX.binary)(operation, *map(work.get, reads))
    return ca.Function(function.name(), arguments, [result])


def _exact_steps(steps: list[tuple[int, list[int], list[int]]]) -> set[int]:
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
