"""A stage's functions as C that the solver can call: see c/batch.h."""

from collections.abc import Mapping

import casadi as ca

from pyest.ocp.lanes import PREAMBLE, fits_in_lanes, loop_in_lanes, work_in_lanes

_OVER_MANY_NODES = ("advance", "observe")
_EXPORTED = "CASADI_SYMBOL_EXPORT "
_LOOP = """
{storage}int {name}_batch(Batch *batch) {{
    struct {{ double w[{w}]; casadi_int iw[{iw}]; const double *arg[{arg}]; double *res[{res}]; }} *work = batch->work;
    for (int k = 0; k < batch->count; k++) {{
        double *out = work->res[0] = batch->out + (size_t)k * {size};
        work->arg[0] = batch->in + (size_t)k * batch->stride;
        if ({function}(work->arg, work->res, work->iw, work->w, 0))
            for (int i = 0; i < {size}; i++) out[i] = NAN;
    }}
    return 0;
}}
"""


def batch_source(functions: Mapping[str, ca.Function]) -> str:
    """For this machine's compiler. The functions that go over many nodes take them in lanes, if they can."""
    generator, loops = ca.CodeGenerator("stage", {"static_aux": True, "inline_aux": True}), []
    for name, function in functions.items():
        if name in _OVER_MANY_NODES and fits_in_lanes(function):
            loops.append(loop_in_lanes(name, function, _EXPORTED))
        else:
            generator.add(function)
            loops.append(loop_over_nodes(name, function, _EXPORTED))
    return "\n".join(['#include <stddef.h>\n#include "batch.h"', PREAMBLE, generator.dump(), *loops])


def loop_over_nodes(name: str, function: ca.Function, storage: str) -> str:
    """`NAME_batch`, around the C that CasADi generates for the function."""
    return _LOOP.format(
        name=name, function=function.name(), size=function.nnz_out(0), storage=storage, **_work(function)
    )


def work_size(function: ca.Function) -> int:
    """How many doubles `Batch.work` must have room for."""
    return sum(_work(function).values()) + work_in_lanes(function)


def _work(function: ca.Function) -> dict[str, int]:
    return {kind: max(getattr(function, f"sz_{kind}")(), 1) for kind in ("w", "iw", "arg", "res")}
