"""Plain arithmetic as C that takes four nodes at once, one in each lane of a vector.

Multiple shooting leaves the nodes independent, so this needs no change to the model. Each lane does the very operations
that CasADi would, and gives the same bits.
"""

import math

import casadi as ca

_PART = 600  # operations in one C function: an optimiser's time grows faster than a function's length
_ON_VECTORS = {
    **{ca.OP_ADD: "{0} + {1}", ca.OP_SUB: "{0} - {1}", ca.OP_MUL: "{0} * {1}", ca.OP_DIV: "{0} / {1}"},
    **{ca.OP_NEG: "-{0}", ca.OP_SQ: "{0} * {0}", ca.OP_TWICE: "2.0 * {0}", ca.OP_INV: "1.0 / {0}"},
}
_OF_ONE = "sqrt exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf fabs floor ceil log1p expm1"
_OF_TWO = "pow fmin fmax fmod remainder atan2 copysign hypot"
_ON_EACH_LANE = {
    **{getattr(ca, f"OP_{name.upper()}"): f"{name}(a)" for name in _OF_ONE.split()},
    **{getattr(ca, f"OP_{name.upper()}"): f"{name}(a, b)" for name in _OF_TWO.split()},
    **{ca.OP_LT: "a < b", ca.OP_LE: "a <= b", ca.OP_EQ: "a == b", ca.OP_NE: "a != b", ca.OP_NOT: "!a"},
    **{ca.OP_AND: "a && b", ca.OP_OR: "a || b", ca.OP_IF_ELSE_ZERO: "a ? b : 0", ca.OP_CONSTPOW: "pow(a, b)"},
    ca.OP_SIGN: "a < 0 ? -1 : a > 0 ? 1 : a",
}
_KNOWN = {ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST, *_ON_VECTORS, *_ON_EACH_LANE}

PREAMBLE = """\
#include <math.h>
typedef double Lanes __attribute__((vector_size(32), aligned(8)));
#define EACH_LANE(name, rule) \\
    static __attribute__((noinline, unused)) Lanes name(Lanes first, Lanes second) { \\
        Lanes result; \\
        for (int i = 0; i < 4; i++) { const double a = first[i], b = second[i]; result[i] = rule; (void)b; } \\
        return result; \\
    }
""" + "".join(f"EACH_LANE(lanes{operation}, {rule})\n" for operation, rule in _ON_EACH_LANE.items())

_LOOP = """
{storage}int {name}_batch(Batch *batch) {{
    Lanes *in = batch->work, *out = in + {inputs}, *kept = out + {outputs};
    for (int k = 0; k < batch->count; k += 4) {{
        const int lanes = batch->count - k < 4 ? batch->count - k : 4;
        for (int lane = 0; lane < 4; lane++) {{
            const double *row = batch->in + (size_t)(k + (lane < lanes ? lane : 0)) * batch->stride;
            for (int i = 0; i < {inputs}; i++) in[i][lane] = row[i];
        }}
        {calls}
        for (int lane = 0; lane < lanes; lane++)
            for (int i = 0; i < {outputs}; i++) batch->out[(size_t)(k + lane) * {outputs} + i] = out[i][lane];
    }}
    return 0;
}}
"""


def fits_in_lanes(function: ca.Function) -> bool:
    return function.is_a("SXFunction") and all(
        function.instruction_id(k) in _KNOWN for k in range(function.n_instructions())
    )


def work_in_lanes(function: ca.Function) -> int:
    """How many doubles `Batch.work` must have room for."""
    return 4 * (function.nnz_in(0) + function.nnz_out(0) + function.sz_w())


def loop_in_lanes(name: str, function: ca.Function, storage: str) -> str:
    """`NAME_batch`, for a function of one argument and one dense result."""
    parts, needed_later = [], set[int]()
    for first in reversed(range(0, function.n_instructions(), _PART)):
        body = _part(function, range(first, min(first + _PART, function.n_instructions())), needed_later)
        signature = f"{name}_{first}(const Lanes *restrict in, Lanes *restrict out, Lanes *restrict kept)"
        parts.append(
            (f"{name}_{first}(in, out, kept);", f"static __attribute__((noinline)) void {signature} {{\n{body}}}\n")
        )
    calls, definitions = (" ".join(part[i] for part in reversed(parts)) for i in range(2))
    sizes = {"inputs": function.nnz_in(0), "outputs": function.nnz_out(0)}
    return definitions + _LOOP.format(name=name, storage=storage, calls=calls, **sizes)


def _part(function: ca.Function, steps: range, needed_later: set[int]) -> str:
    """`needed_later` holds the places in the work array that later parts read. It becomes that of the part before."""
    lines, read = [], set[int]()
    local: dict[int, str] = {}
    for k in steps:
        operation, reads, writes = (
            function.instruction_id(k),
            function.instruction_input(k),
            function.instruction_output(k),
        )
        if operation == ca.OP_INPUT:
            value = f"in[{reads[1]}]"
        elif operation == ca.OP_CONST:
            value = "{{{0}, {0}, {0}, {0}}}".format(_literal(function.instruction_constant(k)))
        else:
            read.update(place for place in reads if place not in local)
            given = [local.get(place, f"kept[{place}]") for place in reads]
            if operation == ca.OP_OUTPUT:
                lines.append(f"out[{writes[1]}] = {given[0]};")
                continue
            rule = _ON_VECTORS.get(operation)
            value = rule.format(*given) if rule else f"lanes{operation}({given[0]}, {given[-1]})"
        local[writes[0]] = f"v{k}"
        lines.append(f"const Lanes v{k} = {value};")
    lines += [f"kept[{place}] = {local[place]};" for place in sorted(needed_later & local.keys())]
    needed_later.difference_update(local)
    needed_later |= read
    return "".join(f"{line}\n" for line in lines)


def _literal(value: float) -> str:
    return repr(value) if math.isfinite(value) else "NAN" if math.isnan(value) else "-INFINITY"[value > 0 :]
