"""Calling a CasADi function with no overhead, interpreted or compiled."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

# Compiling and interpreting both cost in proportion to a function's length, so they break even at a fixed count.
CALLS_THAT_PAY_FOR_COMPILING = 30_000
_LONGEST_OPTIMISED_SOURCE = 1_500_000  # characters; optimising time grows faster than length


class Kernel:
    """A function with dense arguments and results, bound to flat, column-major arrays.

    They are its own, unless `arguments` are given: then `attempt` reads those in place.
    """

    def __init__(self, function: ca.Function, arguments: Sequence[np.ndarray] | None = None) -> None:
        self.function = function
        self.arguments = list(arguments or (np.zeros(function.nnz_in(i)) for i in range(function.n_in())))
        self.results = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        self._buffer, self._evaluate = function.buffer()
        for i, array in enumerate(self.arguments):
            self._buffer.set_arg(i, array.data)
        for i, array in enumerate(self.results):
            self._buffer.set_res(i, array.data)

    def __call__(self, *arguments: np.ndarray | float) -> list[np.ndarray]:
        """The results, which the next call overwrites. They are all NaN if a solver inside the function failed."""
        for own, given in zip(self.arguments, arguments, strict=False):
            own[:] = given
        if not self.attempt() or self._buffer.ret():
            for result in self.results:
                result.fill(np.nan)
        return self.results

    def attempt(self) -> bool:
        """Evaluate on what `arguments` hold already. A solver that fails returns False or leaves results unwritten."""
        try:
            self._evaluate()
        except RuntimeError:
            return False
        return True


def c_source(function: ca.Function) -> str:
    # Otherwise even a square is an exported function, which a shared library may not inline.
    generator = ca.CodeGenerator("kernel", {"static_aux": True, "inline_aux": True})
    generator.add(function)
    return generator.dump()


def compiled(function: ca.Function) -> ca.Function:
    """The same function as machine code, cached by its graph's hash; or itself, where there is no C compiler."""
    # A short run compiles nothing, and should not wait for these.
    import hashlib
    import platform
    from pathlib import Path

    from pyest.native import CompileError, cached_library, compile_library

    digest = hashlib.sha256(f"{platform.machine()} {ca.__version__} {function.serialize()}".encode()).hexdigest()[:32]

    def build(library: Path) -> None:
        code, source = library.with_suffix(".c"), c_source(function)
        code.write_text(source, encoding="utf-8")
        compile_library([code], library, optimise=int(len(source) <= _LONGEST_OPTIMISED_SOURCE))

    try:
        return ca.external(function.name(), str(cached_library("kernels", digest, build)))
    except CompileError:
        return function
