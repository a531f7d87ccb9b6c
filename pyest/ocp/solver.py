"""The C solver bound to a problem's arrays, with Ipopt as its one fallback."""

import ctypes
import math
from collections.abc import Callable, Generator
from functools import cache, lru_cache, partial
from pathlib import Path
from time import perf_counter
from typing import Any

import casadi as ca
import numpy as np

from pyest.kernel import Kernel, compiled
from pyest.ocp.batch_source import work_size
from pyest.ocp.ipopt import Ipopt
from pyest.ocp.kept_slopes import KeptSlopes
from pyest.ocp.library import SOURCES, Ocp, solver_library, stage_library
from pyest.ocp.problem import OptimalControlProblem, Status

MOST_ITERATIONS = 50

_MOST_FIXED_STATES = 40  # beyond it, loops are long enough not to gain from fixed sizes
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)
_SHARED = (
    *("point", "drift", "root", "low", "high", "stiffness", "floor", "ceiling", "tolerance", "scale"),
    *("side", "rows", "costates", "worst", "advanced", "observed"),
)

Evaluate = Callable[[int], Any]  # fills the results for this many nodes; a true value stops the solve


class Solver:
    """Gauss-Newton SQP in C. The model is called back in Python, unless it is compiled too.

    iterations: after this many, a point counts as solved whether it has settled or not.
    trusted: the longest step, in tolerances, that is taken without a look at its merit.
    foreseen: a step is also the last if, at the rate at which they shrink, the next would be within so many tolerances.
    main: a header that includes the solver and adds entries of its own.

    Where there is no C compiler, `library` is None, and every solve is Ipopt's.
    """

    def __init__(
        self,
        problem: OptimalControlProblem,
        *,
        trusted: float,
        foreseen: float = 0.0,
        iterations: int | None = None,
        compile: bool = False,
        fix_sizes: bool = True,
        main: Path = SOURCES / "solver.h",
    ) -> None:
        self.problem, stage = problem, problem.stage
        self.deadline = math.inf  # the reading of `perf_counter` at which a solve gives up
        self.ipopt = Ipopt(problem)
        sizes = {name: getattr(stage, name) for name in ("states", "inputs", "outputs", "parameters")}
        sizes["noises"] = problem.noises
        fixed = compile and fix_sizes and stage.states <= _MOST_FIXED_STATES
        self.library = solver_library(main, sizes if fixed else {})
        self.c = Ocp(**sizes, nodes=problem.nodes, is_steady=problem.is_steady, is_implicit=stage.is_implicit, fault=-1)
        self.c.trusted, self.c.enough, self.c.most_iterations = trusted, iterations or 0, MOST_ITERATIONS
        self.c.foreseen = foreseen
        self.address = ctypes.byref(self.c)
        self.arrays = {name: getattr(problem, name) for name in _SHARED} | _work_arrays(problem)
        for name, array in self.arrays.items():
            setattr(self.c, name, array.ctypes.data)
        self._kept: list[Any] = []  # what C points to
        self._raised: list[BaseException] = []
        self._evaluate: dict[str, Evaluate] = {}
        self._bind_model(compile and stage.sampled.compilable)

    def watch_the_clock(self) -> None:
        """Make `deadline` count within the C solver too."""
        self.c.watch.run = self._callback(lambda _: perf_counter() > self.deadline, self.c.watch)

    def call(self, entry: str, *arguments: Any) -> int:
        """An entry of the library that takes the problem first."""
        self.c.nodes = self.problem.nodes
        return self.checked(getattr(self.library, entry)(self.address, *arguments))

    def checked(self, result: int) -> int:
        """Raise what was raised in a callback, which cannot pass through C."""
        if self._raised:
            raise self._raised.pop()
        return result

    def solve(self) -> Status:
        """By SQP alone, from `point`."""
        return Status(self.call("ocp_solve"))

    def iterate(self) -> Status:
        """By SQP alone, from a point that has just been linearised."""
        return Status(self.call("ocp_iterate")) if self.library else Status.UNSETTLED

    def solve_receding(self, *, shift: bool) -> bool:
        """By SQP alone: from the last solution a sample on, and failing that from rest."""
        return not self.checked(self.library.ocp_solve_receding(self.address, shift))  # type: ignore[union-attr]

    def solve_by_ipopt(self, options: dict[str, Any]) -> bool:
        """From `point`. On a large model it would take far longer than a sample, so there it must be the only way."""
        if self.problem.stage.sampled.model.is_large and self.library and not self.problem.slope.any():
            return False
        solved = self.linearise() and self.ipopt.solve(options, self.deadline)
        if solved:
            self.linearise()  # for the integration's error, and the slopes at the solution
        return solved

    def linearise(self) -> bool:
        """At `point`, once that is moved to where the model may be evaluated. Returns whether all is finite."""
        problem = self.problem
        if self.library:
            return not self.call("ocp_linearise")
        point, last = problem.point[:, : problem.variables], problem.nodes - 1
        np.clip(point, problem.floor, problem.ceiling, out=point)
        self.advance(last - 1)
        self.observe(last - problem.is_steady)
        used = np.isfinite(problem.low[:, problem.outputs]) | np.isfinite(problem.high[:, problem.outputs])
        self.c.error = problem.advanced[1:last, -1].max(initial=0)
        return math.isfinite(problem.advanced[1:last].sum() + problem.observed[: last + 1][used[: last + 1]].sum())

    def advance(self, count: int) -> None:
        """Carry the nodes 1 to `count` over their samples, into `advanced`."""
        if self.library:
            self.call("ocp_advance", count)
        else:
            self._evaluate["advance"](count)

    def observe(self, count: int) -> None:
        """The outputs at the nodes 1 to `count`, into `observed`."""
        if self.library:
            self.call("ocp_observe", count)
        else:
            self._evaluate["observe"](count)

    def bind(self, batch: Any, function: ca.Function, given: np.ndarray, found: np.ndarray, *, compile: bool) -> None:
        """Make a `Batch` of the owner's own evaluate this function, from rows of `given` into rows of `found`."""
        library = stage_library({"own": function}) if compile else None
        if library:
            self._link(batch, library.own_batch, function, given, found)
        else:
            batch.run = self._callback(_interpreted(lambda: function, given, found), batch)

    def _bind_model(self, compile: bool) -> None:
        problem, stage, arrays = self.problem, self.problem.stage, self.arrays
        functions = stage.functions
        library = stage_library(functions) if compile and self.library else None
        rows, collocation = problem.point[1:, problem.noises :], arrays["radau_in"][None]
        places = {
            "advance": (rows, problem.advanced[1:]),
            "observe": (rows, problem.observed[1:].reshape(len(rows), problem.observed[0].size)),
            "rates": (collocation, arrays["radau_rates"][None]),
            "slopes": (collocation, arrays["radau_slopes"][None]),
        }
        self._evaluate = {name: _interpreted(partial(functions.get, name), *places[name]) for name in functions}
        if stage.is_costly:
            self._evaluate["advance"] = KeptSlopes(problem, compile)
        elif stage.is_implicit:  # it is seldom needed, so it is built only then
            native = compiled if compile else lambda function: function
            self._evaluate["advance"] = _interpreted(lambda: native(stage.linearised_advance), *places["advance"])
        for name, evaluate in self._evaluate.items():
            batch = getattr(self.c, name)
            if library and name in functions:
                self._link(batch, getattr(library, f"{name}_batch"), functions[name], *places[name])
            else:
                batch.run = self._callback(evaluate, batch)

    def _link(self, batch: Any, run: Any, function: ca.Function, given: np.ndarray, found: np.ndarray) -> None:
        work = _aligned(work_size(function))
        self._kept += [run, work]
        batch.run, batch.stride = ctypes.cast(run, ctypes.c_void_p), given.strides[0] // given.itemsize
        batch.out, batch.work = found.ctypes.data, work.ctypes.data
        setattr(batch, "in", given.ctypes.data)

    def _callback(self, evaluate: Evaluate, batch: Any) -> Any:
        # A function would meet a pending Ctrl-C before it reached its `try`, and lose it. A generator waits inside.
        def serve(raised: list[BaseException]) -> Generator[int, Any, None]:
            stop = 0
            while True:
                try:
                    yield stop
                    stop = 1 if evaluate(batch.count) else 0
                except GeneratorExit:
                    return
                except BaseException as error:
                    raised[:], stop = [error], 1

        server = serve(self._raised)
        next(server)
        self._kept.append(_CALLBACK(server.send))
        return ctypes.cast(self._kept[-1], ctypes.c_void_p)


def _interpreted(build: Callable[[], Any], given: np.ndarray, found: np.ndarray) -> Evaluate:
    built = cache(build)

    @lru_cache(maxsize=4)
    def bound(count: int) -> tuple[Kernel, np.ndarray, np.ndarray]:
        function = built()
        kernel = Kernel(function.map(count) if count > 1 else function)
        return kernel, kernel.arguments[0].reshape(count, -1), kernel.results[0].reshape(count, function.nnz_out(0))

    def evaluate(count: int) -> None:
        if count:
            kernel, arguments, results = bound(count)
            arguments[:] = given[:count]
            kernel()
            found[:count] = results

    return evaluate


def _work_arrays(problem: OptimalControlProblem) -> dict[str, np.ndarray]:
    """With the sizes that the C code's macros give."""
    stage, nodes, size = problem.stage, len(problem.point), problem.variables
    n, m, rows = stage.states, stage.inputs, problem.scale.size
    width, height = _padded(size + 1), 2 * (n + m) + 8 + stage.outputs
    each_node = {
        "dynamics": (n + m) * width,
        "step": width,
        "base": size,
        "previous": size,
        "pull": rows,
        "force": rows,
        "prices": n + m,
    }
    each_node |= {"gains": (problem.noises + m) * width, "factors": height * width, "reflectors": size * (height + 2)}
    sizes = {name: nodes * each for name, each in (each_node | {"heights": 1, "radau_steps": 1}).items()}
    n *= stage.is_implicit
    sizes |= {"scratch": width + height, "radau_in": 3 + 3 * n + stage.size, "radau_rates": 3 * n}
    sizes |= {"radau_slopes": 3 * n * (m + n + 1), "radau_work": n * (3 * _padded(3 * n) + 4 * _padded(m + n + 1) + 11)}
    return {name: _aligned(each) for name, each in sizes.items()}


def _padded(size: int) -> int:
    return (size + 3) & ~3


def _aligned(size: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    room = np.zeros(size + 8)
    return room[-room.ctypes.data % 64 // 8 :][:size]
