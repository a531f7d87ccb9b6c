"""Ipopt, silent, and stopped by a deadline, by Ctrl-C or by SIGTERM."""

import math
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any

import casadi as ca

from pyest.interrupts import deferred_interrupts

_SILENT = {
    "print_time": False,
    "show_eval_warnings": False,
    "error_on_fail": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "ipopt.sb": "yes",
    "ipopt.print_level": 0,
    "ipopt.option_file_name": "",
}


class IpoptSolver:
    """`casadi.nlpsol`, which on its own turns an interrupt into a failed solve and goes on."""

    def __init__(self, name: str, program: Mapping[str, Any], options: Mapping[str, Any]) -> None:
        self._stop = _Stop()
        self._solver = ca.nlpsol(name, "ipopt", program, {**_SILENT, **options, "iteration_callback": self._stop})

    def __call__(self, *, deadline: float = math.inf, **arguments: Any) -> dict[str, ca.DM] | None:
        """Its last iterate, or None if it broke down. `deadline` is a reading of `perf_counter`."""
        self._stop.deadline = deadline
        with deferred_interrupts() as self._stop.interrupts:
            try:
                return self._solver(**arguments)
            except RuntimeError:
                return None

    def stats(self) -> dict[str, Any]:
        return self._solver.stats()


class _Stop(ca.Callback):
    """Ends a solve at the first iteration after the deadline or an interrupt."""

    def __init__(self) -> None:
        super().__init__()
        self.deadline = math.inf
        self.interrupts: list[int] = []
        self.construct("stop")

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Sequence[ca.DM]) -> list[bool]:
        return [bool(self.interrupts) or perf_counter() > self.deadline]
