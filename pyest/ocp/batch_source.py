"""A stage's functions as C that the solver can call: see c/batch.h."""

from collections.abc import Mapping

import casadi as ca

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
    generator = ca.CodeGenerator("stage", {"static_aux": True, "inline_aux": True})
    for function in functions.values():
        generator.add(function)
    loops = (loop_over_nodes(name, function, "CASADI_SYMBOL_EXPORT ") for name, function in functions.items())
    return f'#include <stddef.h>\n#include "batch.h"\n{generator.dump()}{"".join(loops)}'


def loop_over_nodes(name: str, function: ca.Function, storage: str) -> str:
    """`NAME_batch`, around the C that CasADi generates for the function."""
    return _LOOP.format(
        name=name, function=function.name(), size=function.nnz_out(0), storage=storage, **_work(function)
    )


def work_size(function: ca.Function) -> int:
    """How many doubles `Batch.work` must have room for."""
    return sum(_work(function).values())


def _work(function: ca.Function) -> dict[str, int]:
    return {kind: max(getattr(function, f"sz_{kind}")(), 1) for kind in ("w", "iw", "arg", "res")}
