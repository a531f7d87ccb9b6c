"""An FMU as a plant."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from cosim.errors import PlantError
from cosim.fmi.description import CO_SIMULATION, Description
from cosim.fmi.host import Guest, Host
from cosim.fmi.isolation import open_host
from cosim.fmi.setup import Setup, Value, check, choose_interface

Vector = Sequence[float] | np.ndarray
_STALE_LOOPS = (
    "OpenModelica's solver may start a nonlinear loop at 0 where its start values already solve it. "
    "Check the first row, or export the model with `cosim build`, which mends that solver."
)


def open_plant(description: Description, setup: Setup) -> "Plant":
    """Load an FMU and initialise it."""
    check(description, setup)
    interface = choose_interface(description, setup.interface, sets_states=bool(setup.disturbed or setup.saturate))
    plain = dataclasses.replace(
        setup, inputs=tuple(setup.inputs), record=tuple(setup.record), values=dict(setup.values)
    )
    guest = Guest(description, interface, "cosim.fmi.simulation:Simulation", plain, width=len(setup.record))
    host = open_host(guest, setup.isolate, setup.log, setup.timeout)
    try:
        return Plant(host, description, setup, interface)
    except BaseException:
        host.close()
        raise


class Plant:
    """A running FMU, of any version and interface. A context manager.

    `feedthrough` says whether new inputs show in a read before the next step. `warnings` are for the user.
    """

    feedthrough: bool

    def __init__(self, host: Host, description: Description, setup: Setup, interface: str) -> None:
        self.interface = interface
        self._host = host
        self._rows = host.shared.rows(len(setup.record))
        self._progress = host.shared.progress
        self._failure: Exception | None = None
        # Whether the first shared row holds the present values. A step leaves them there, to save a round trip.
        self._fresh = False
        self.feedthrough, of_values = host.call("begin")
        self.warnings = (*_warnings(description, interface), *of_values)
        if setup.isolate is False and description.offers[interface].once_per_process:
            self.warnings += ("It can be instantiated only once in a process, so it runs in a child process.",)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def time(self) -> float:
        return self._progress[0]

    def restart(self, values: Mapping[str, Value], start: float) -> None:
        """Initialise again at this time, with some start values changed."""
        self._call("restart", dict(values), start)

    def read(self) -> np.ndarray:
        """The recorded variables, now."""
        if not self._fresh:
            self._call("read")
            self._fresh = True
        return self._rows[0].copy()

    def value_of(self, name: str) -> float:
        """Any numeric variable, now."""
        return self._call("value_of", name)

    def apply(self, inputs: Vector) -> None:
        """Let the next read show these inputs, if the FMU has `feedthrough`. Otherwise do nothing."""
        if self.feedthrough:
            self._call("apply", _listed(inputs))
            self._fresh = True

    def step(self, inputs: Vector, until: float, noise: Vector | None = None) -> None:
        """Hold the inputs until that time, then add the noise to the disturbed states."""
        self._call("step", _listed(inputs), float(until), None if noise is None else _listed(noise))
        self._fresh = True

    def run(
        self,
        times: np.ndarray,
        inputs: np.ndarray,
        rows: np.ndarray,
        noise: np.ndarray | None = None,
        inputs_first: bool = False,
    ) -> None:
        """For each k: `rows[k] = read()`, then `step(inputs[k], times[k + 1], noise[k])` if there is such a time.

        With `inputs_first`, `apply(inputs[k])` comes before the read. A PlantError says how many rows were filled.
        """
        ends, inputs = np.asarray(times, dtype=float)[1:], np.asarray(inputs, dtype=float)
        for first in range(0, len(rows), len(self._rows)):
            block = slice(first, min(first + len(self._rows), len(rows)))
            arrays = ends[block], inputs[block], None if noise is None else np.asarray(noise, dtype=float)[block]
            self._progress[1] = 0
            try:
                self._call("run", block.stop - first, *arrays, inputs_first and self.feedthrough)
            except PlantError as error:
                error.rows_done = first + int(self._progress[1])
                raise
            finally:
                done = int(self._progress[1])
                rows[first : first + done] = self._rows[:done]

    def close(self) -> None:
        self._failure = ValueError("The plant is closed.")
        self._fresh = False
        self._host.close()

    def _call(self, method: str, *arguments: Any) -> Any:
        if self._failure:
            raise self._failure
        self._fresh = False
        try:
            return self._host.call(method, *arguments)
        except PlantError as error:
            self._failure = error
            raise


def _listed(values: Vector) -> list[float]:
    return values.tolist() if isinstance(values, np.ndarray) else list(map(float, values))


def _warnings(description: Description, interface: str) -> tuple[str, ...]:
    general = (_STALE_LOOPS,) if description.stale_loops else ()
    if interface != CO_SIMULATION or description.openmodelica_solver is None:
        return general
    flaws = {
        "it takes Euler steps with no control of the error": description.openmodelica_solver == "euler",
        "its state events fire only at the end of a step": description.indicator_count > 0,
        "a nonlinear loop may give the solution of an earlier time": description.stale_loops,
    }
    found = (f"In Co-Simulation {flaw}. Model Exchange is more accurate." for flaw, has in flaws.items() if has)
    return (*general, *found)
