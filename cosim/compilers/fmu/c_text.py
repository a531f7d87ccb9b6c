"""Python values and CasADi functions as C source."""

import math
import re
import textwrap
from collections.abc import Iterable, Mapping

import casadi as ca

# The start of a line on which CasADi defines a function that is not static.
_DEFINITION = re.compile(r"^(?=(casadi_real\*?|casadi_int|int|void|const \w+\*) \w+\()", re.M)
# An optimiser's time grows faster than a function's length, and on long ones it is seldom earned back.
_LONGEST_OPTIMISED = 3000
_LONGEST_OPTIMISED_CALLEE = 6000  # lines, of a function that those call, perhaps many times
_CALLEE = re.compile(r"^static int casadi_f\d+\(.*\{\n(?:(?!\}$).*\n)*", re.M)
_UNOPTIMISED = """\
#if defined(__clang__)
#define UNOPTIMISED __attribute__((optnone, noinline))
#elif defined(__GNUC__)
#define UNOPTIMISED __attribute__((optimize("O0"), noinline))
#else
#define UNOPTIMISED
#endif
"""


def literal(value: object) -> str:
    """A tuple becomes a struct's initialiser. Text stays text, whatever it holds."""
    if isinstance(value, tuple):
        return "{" + ", ".join(map(literal, value)) + "}"
    if isinstance(value, str):
        plain = (
            chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}" for byte in value.encode()
        )
        return '"' + "".join(plain) + '"'
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else "NAN" if math.isnan(value) else "-INFINITY"[value > 0 :]
    return str(int(value))  # type: ignore[call-overload]


def defines(values: Mapping[str, object]) -> str:
    return "".join(f"#define {name} {literal(value)}\n" for name, value in values.items())


def array(declaration: str, values: Iterable[object]) -> str:
    """With a spare element, since C has no empty arrays."""
    items = [literal(value) for value in values]
    if any(item[0] in '{"' for item in items):
        body = ",\n    ".join(items)
    else:
        body = "\n    ".join(textwrap.wrap(", ".join(items), 110, break_on_hyphens=False))
    spare = "" if items else "0" if declaration.startswith(("int", "double", "char")) else "{0}"
    return f"static const {declaration}[] = {{\n    {body}{spare}}};\n"


def functions(generated: list[ca.Function]) -> str:
    """Each keeps its name and CasADi's calling convention, and is private to its file."""
    generator = ca.CodeGenerator("equations", {"casadi_int": "int", "with_export": False, "prefix": "equations"})
    for function in generated:
        generator.add(function)
    # Private, so that several FMUs can be linked into one program.
    text = _DEFINITION.sub("static ", generator.dump())
    for function in generated:
        if function.n_instructions() > _LONGEST_OPTIMISED:
            text = re.sub(rf"^(/\* {function.name()}:.*\n)static", r"\1UNOPTIMISED static", text, flags=re.M)
    return _UNOPTIMISED + _CALLEE.sub(_unoptimised_if_long, text)


def _unoptimised_if_long(definition: re.Match[str]) -> str:
    return "UNOPTIMISED " * (definition[0].count("\n") > _LONGEST_OPTIMISED_CALLEE) + definition[0]
