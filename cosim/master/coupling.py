"""Several FMUs stepped as one plant, each at its own step size."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from cosim.errors import PlantError
from cosim.fmi import Setup
from cosim.master.connections import Link, Unit, dependency_order, link, locate
from cosim.master.plants import TruePlant
from cosim.master.running import RunningPlant
from cosim.master.translation import Conversions
from cosim.units import Conversion
from pyest.errors import InputError
from pyest.models import Variable


def coupled_plant(
    units: Mapping[str, Unit], connections: Mapping[str, str], *, jacobi: bool, warn: Callable[[str], None]
) -> TruePlant:
    """Its variables are named "unit.variable"."""
    links = link(connections, units, warn)
    ordered = {name: units[name] for name in dependency_order(units, links)}
    variables = {f"{unit}.{name}": v for unit, each in units.items() for name, v in each.plant.variables.items()}

    def names(kind: str) -> list[str]:
        return [f"{unit}.{name}" for unit, each in units.items() for name in getattr(each.plant, kind)]

    def require(name: str) -> Variable:
        locate(name, units)
        return variables[name]

    def verify(setup: Setup) -> None:
        for name in links.keys() & {*setup.inputs}:
            raise InputError(f'"{name}" is connected to "{links[name].source}", so nothing else can drive it.')
        for unit, each in units.items():
            each.plant.verify(_share(setup, unit))

    @contextmanager
    def start(setup: Setup) -> Iterator[RunningPlant]:
        verify(setup)
        with ExitStack() as stack:
            yield _Coupled(ordered, links, variables, setup, jacobi, stack)

    free = [name for name in names("inputs") if name not in links]
    resolution = math.inf if any(each.plant.resolution for each in units.values()) else 0.0
    outputs, states = names("outputs"), names("states")
    return TruePlant(" + ".join(units), variables, free, outputs, states, require, start, verify, resolution)


def _own(names: Iterable[str], unit: str) -> list[str]:
    return [name for name in names if name.startswith(f"{unit}.")]


def _share(setup: Setup, unit: str) -> Setup:
    """The part of a setup that concerns one unit, in that unit's names."""

    def local(names: Iterable[str]) -> list[str]:
        return [name.partition(".")[2] for name in _own(names, unit)]

    return replace(
        setup,
        inputs=local(setup.inputs),
        record=local(setup.record),
        disturbed=local(setup.disturbed),
        values={name: setup.values[f"{unit}.{name}"] for name in local(setup.values)},
        saturate={name: setup.saturate[f"{unit}.{name}"] for name in local(setup.saturate)},
        log=setup.log and setup.log.with_stem(f"{setup.log.stem}-{unit}"),
    )


@dataclass
class _Member:
    """A running unit, with the places of its signals on the board."""

    name: str
    plant: RunningPlant
    sources: list[int]
    conversions: Conversions
    results: list[int]
    noise: list[int]

    def inputs(self, board: np.ndarray) -> np.ndarray:
        return self.conversions.forth(board[self.sources])


class _Coupled:
    """The board holds the latest value of every signal that passes between the units or leaves them.

    Gauss-Seidel puts a unit's results there as soon as it has stepped; Jacobi only once the others reach that time.
    """

    feedthrough = False

    def __init__(
        self,
        units: Mapping[str, Unit],
        links: Mapping[str, Link],
        variables: Mapping[str, Variable],
        setup: Setup,
        jacobi: bool,
        stack: ExitStack,
    ) -> None:
        signals = list(dict.fromkeys([*setup.inputs, *setup.record, *(each.source for each in links.values())]))
        read = signals[len(setup.inputs) :]
        self._board = np.array([setup.values.get(name, variables[name].start) for name in signals], dtype=float)
        self._driven, self._record = slice(len(setup.inputs)), [signals.index(name) for name in setup.record]
        self._jacobi, self._time = jacobi, 0.0
        self._members: list[_Member] = []
        for name, unit in units.items():
            inputs = _own([*setup.inputs, *links], name)
            feeds = [links.get(each, Link(each, Conversion())) for each in inputs]
            sources, conversions = [signals.index(f.source) for f in feeds], Conversions([f.conversion for f in feeds])
            first = dict(zip(inputs, conversions.forth(self._board[sources]).tolist(), strict=True))
            started = {member.name for member in self._members}
            # In a recycle, a source that has not started yet leaves its target at the target's own default.
            known = {
                each: first[each]
                for each, feed in zip(inputs, feeds, strict=True)
                if feed.source in setup.inputs or feed.source.partition(".")[0] in started
            }
            own = _share(replace(setup, inputs=inputs, record=read, values={**setup.values, **known}), name)
            with _naming(name):
                plant = stack.enter_context(unit.plant.open(own))
                results = [signals.index(each) for each in _own(read, name)]
                self._board[results] = plant.read()
            noise = [list(setup.disturbed).index(each) for each in _own(setup.disturbed, name)]
            self._members.append(_Member(name, plant, sources, conversions, results, noise))
        self._settle()
        self._schedule = _schedule([unit.steps for unit in units.values()])

    def _settle(self) -> None:
        """Let the start values pass round any recycle."""
        for member in self._members * 2:
            with _naming(member.name):
                member.plant.apply(member.inputs(self._board))
                self._board[member.results] = member.plant.read()

    def read(self) -> np.ndarray:
        return self._board[self._record]

    def value_of(self, name: str) -> float:
        unit, _, own = name.partition(".")
        with _naming(unit):
            return next(member for member in self._members if member.name == unit).plant.value_of(own)

    def apply(self, inputs: np.ndarray) -> None:
        """New inputs show only after a step."""

    def step(self, inputs: np.ndarray, until: float, noise: np.ndarray | None = None) -> None:
        board, span = self._board, until - self._time
        board[self._driven] = inputs
        for starting, ending in self._schedule:
            for index, end in starting:
                member = self._members[index]
                kick = noise[member.noise] if end == 1 and noise is not None and member.noise else None
                with _naming(member.name):
                    member.plant.step(member.inputs(board), until if end == 1 else self._time + end * span, kick)
                if not self._jacobi:
                    board[member.results] = member.plant.read()
            for index in ending if self._jacobi else ():
                board[self._members[index].results] = self._members[index].plant.read()
        self._time = until

    def run(
        self,
        times: np.ndarray,
        inputs: np.ndarray,
        rows: np.ndarray,
        noise: np.ndarray | None = None,
        inputs_first: bool = False,
    ) -> None:
        for k in range(len(rows)):
            rows[k] = self.read()
            try:
                if k + 1 < len(times):
                    self.step(inputs[k], float(times[k + 1]), None if noise is None else noise[k])
            except PlantError as error:
                error.rows_done = k + 1
                raise


def _schedule(steps: Sequence[int]) -> list[tuple[list[tuple[int, float]], list[int]]]:
    """For each stretch of a sample: the units that start a step there, with its end; and those that end one."""
    instants = sorted({Fraction(i, count) for count in steps for i in range(count + 1)})
    return [
        (
            [(unit, float(now + Fraction(1, n))) for unit, n in enumerate(steps) if (now * n).denominator == 1],
            [unit for unit, n in enumerate(steps) if (then * n).denominator == 1],
        )
        for now, then in itertools.pairwise(instants)
    ]


@contextmanager
def _naming(unit: str) -> Iterator[None]:
    try:
        yield
    except PlantError as error:
        raise type(error)(error.time, f"{unit}: {error.message}") from None
