"""Compiling the solver and a stage's functions for the machine at hand, and loading them."""

import ctypes
import functools
import hashlib
import logging
import platform
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import casadi as ca

from pyest.native import CompileError, cached_library, compile_library
from pyest.ocp.batch_source import batch_source

SOURCES = Path(__file__).parent / "c"

_LONGEST_OPTIMISED_SOURCE = 1_500_000  # characters; optimising time grows faster than length
_MEMBER = re.compile(r"^    (?:const )?(\w+) (\(?\*)?(\w+)", re.M)


def structure(header: Path, name: str, **nested: Any) -> Any:
    """The ctypes form of a struct that has one member a line, so that its layout is written once."""
    (body,) = re.findall(rf"typedef struct [^{{]*\{{([^{{}}]*)\}} {name};", header.read_text(encoding="utf-8"))
    kinds = {"int": ctypes.c_int, "double": ctypes.c_double, **nested}
    fields = [(member, ctypes.c_void_p if pointer else kinds[kind]) for kind, pointer, member in _MEMBER.findall(body)]
    return type(name, (ctypes.Structure,), {"_fields_": fields})


Batch = structure(SOURCES / "batch.h", "Batch")
Ocp = structure(SOURCES / "problem.h", "Ocp", Batch=Batch)


def solver_library(main: Path, sizes: Mapping[str, int]) -> ctypes.CDLL | None:
    """The solver, from a header that includes it; or None where there is no C compiler.

    With no `sizes` it takes a problem of any size, so it is compiled once for a machine.
    """
    defines = "".join(f"#define FIXED_{name.upper()} {size}\n" for name, size in sizes.items())
    source = f"#define OCP_LIBRARY\n{defines}{main.read_text(encoding='utf-8')}"
    try:
        return _loaded(source + _solver_text(), lambda: source, optimise=2)
    except CompileError as error:
        _say_once(f"Horizons are solved by Ipopt, which is far slower than the solver in C. {error}")
        return None


def stage_library(functions: Mapping[str, ca.Function]) -> ctypes.CDLL | None:
    """It has `NAME_batch` for each."""
    key = " ".join([ca.__version__, _solver_text(), *(function.serialize() for function in functions.values())])
    try:
        return _loaded(key, lambda: batch_source(functions), optimise=1)
    except CompileError as error:
        _say_once(f"A horizon's model is interpreted rather than compiled. {error}")
        return None


@functools.cache
def _say_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)


def _loaded(key: str, source: Callable[[], str], optimise: int) -> ctypes.CDLL:
    def build(product: Path) -> None:
        code, text = product.with_suffix(".c"), source()
        code.write_text(text, encoding="utf-8")
        level = optimise * (len(text) <= _LONGEST_OPTIMISED_SOURCE)
        compile_library([code], product, include=[SOURCES], optimise=level, flags=_native_flags())

    digest = hashlib.sha256(f"{_processor()} {key}".encode()).hexdigest()[:32]
    return ctypes.CDLL(str(cached_library("kernels", digest, build)))


@functools.cache
def _solver_text() -> str:
    files = [*sorted(SOURCES.glob("*.h")), SOURCES.parent / "batch_source.py", SOURCES.parent / "lanes.py"]
    return "".join(file.read_text(encoding="utf-8") for file in files)


def _native_flags() -> list[str]:
    """Other processors have their vectors by default.

    Without the second flag GCC leaves the vectors in use when it calls `exp`, which then takes many times as long.
    """
    return ["-march=native", "-fexpensive-optimizations"] if platform.machine().lower() in ("x86_64", "amd64") else []


@functools.cache
def _processor() -> str:
    """Machines may share a cache, and must not run each other's instructions."""
    listing = Path("/proc/cpuinfo")
    features = re.search(r"^(flags|Features).*", listing.read_text(), re.M) if listing.exists() else None
    return f"{platform.machine()} {features[0] if features else platform.node()}"
