"""Rebuilding an SX function with some of its operations replaced."""

from collections.abc import Callable

import casadi as ca
import numpy as np

Instruction = tuple[int, list[int], list[int]]  # the operation, and the places in the work array it reads and writes


def instructions_of(function: ca.Function) -> list[Instruction]:
    return [
        (function.instruction_id(k), function.instruction_input(k), function.instruction_output(k))
        for k in range(function.n_instructions())
    ]


def rewritten(function: ca.Function, steps: list[Instruction], rule: Callable[..., ca.SX | None]) -> list[ca.SX]:
    """The results, in its own symbols. `rule(k, operation, *operands)` replaces step k, or gives None to keep it."""
    arguments, nodes = function.sx_in(), function.instructions_sx()
    given = [argument.nonzeros() for argument in arguments]
    results = [ca.SX.zeros(function.sparsity_out(i)) for i in range(function.n_out())]
    work: dict[int, ca.SX] = {}
    for k, (operation, reads, writes) in enumerate(steps):
        if operation == ca.OP_OUTPUT:
            results[writes[0]].nz[writes[1]] = work[reads[0]]
        elif operation == ca.OP_INPUT:
            work[writes[0]] = given[reads[0]][reads[1]]
        elif operation == ca.OP_CONST:
            work[writes[0]] = ca.SX(function.instruction_constant(k))
        elif operation == ca.OP_CALL:
            work.update(zip(writes, _call(nodes[k].which_function(), [work[place] for place in reads]), strict=True))
        else:
            operands = [work[place] for place in reads]
            if (value := rule(k, operation, *operands)) is None:
                value = (ca.SX.unary if len(reads) == 1 else ca.SX.binary)(operation, *operands)
            work[writes[0]] = value
    return results


def _call(function: ca.Function, nonzeros: list[ca.SX]) -> list[ca.SX]:
    ends = np.cumsum([0, *map(function.nnz_in, range(function.n_in()))])
    arguments = [
        ca.SX(function.sparsity_in(i), ca.vertcat(ca.SX(0, 1), *nonzeros[ends[i] : ends[i + 1]]))
        for i in range(function.n_in())
    ]
    return [entry for result in function.call(arguments) for entry in result.nonzeros()]
