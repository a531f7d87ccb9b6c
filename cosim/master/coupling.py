"""Several FMUs stepped as one plant, each at its own step size."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from cosim.errors import PlantError
from cosim.fmi import Setup
from cosim.fmi.conversion import Link
from cosim.fmi.setup import Value
from cosim.master.connections import Wiring, require
from cosim.master.plants import TruePlant, takes_whole_numbers
from cosim.master.recycles import converge
from cosim.master.running import RunningPlant
from cosim.master.translation import Conversions
from cosim.units import Conversion
from pyest.errors import InputError

_ROUNDING = 1e-6


def coupled_plant(wiring: Wiring, *, jacobi: bool, longest: Callable[[Setup], float] = lambda _: math.inf) -> TruePlant:
    """A sample that is longer than `longest` gives for the run is taken as several."""
    units, links = wiring.units, wiring.links

    def names(kind: str) -> list[str]:
        return [f"{unit}." + name for unit, each in units.items() for name in getattr(each.plant, kind)]

    def verify(setup: Setup) -> None:
        for name in (*setup.inputs, *setup.record, *setup.values, *setup.disturbed):
            require(name, wiring.variables)
        for name in links.keys() & {*setup.inputs}:
            raise InputError(f'"{name}" is connected to "{links[name].source}", so nothing else can drive it.')
        for target, (source, _) in links.items():
            if source in setup.inputs and target in wiring.owners.keys() - wiring.inputs:
                raise InputError(f'"{source}" sets the parameter "{target}", so it cannot change during a run.')
        for unit, each in units.items():
            each.plant.verify(_share(setup, unit))

    @contextmanager
    def start(setup: Setup) -> Iterator[RunningPlant]:
        verify(setup)
        with ExitStack() as stack:
            yield _Coupled(wiring, setup, jacobi, longest(setup), stack)

    return TruePlant(
        " + ".join(units),
        wiring.variables,
        [name for name in names("inputs") if name not in links],
        names("outputs"),
        names("states"),
        lambda name: require(name, wiring.variables),
        start,
        verify,
        math.inf if any(each.plant.resolution == math.inf for each in units.values()) else _common_step(wiring),
    )


def _common_step(wiring: Wiring) -> float:
    """The shortest sample that every unit with a declared fixed step can take, or 0 if there is no such unit."""
    fixed = [each for each in wiring.units.values() if 0 < each.plant.resolution < math.inf]
    steps = [Fraction(each.plant.resolution).limit_denominator(10**12) * each.steps for each in fixed]
    return (
        math.lcm(*(each.numerator for each in steps)) / math.gcd(*(each.denominator for each in steps))
        if steps
        else 0.0
    )


def _own(names: Iterable[str], unit: str) -> list[str]:
    return [name for name in names if name.startswith(f"{unit}.")]


def _share(setup: Setup, unit: str) -> Setup:
    """The part of a setup that concerns one unit, in that unit's names."""

    def local(names: Iterable[str]) -> list[str]:
        return [name.removeprefix(f"{unit}.") for name in _own(names, unit)]

    label = re.sub(r"\W", "_", unit)
    return replace(
        setup,
        inputs=local(setup.inputs),
        record=local(setup.record),
        disturbed=local(setup.disturbed),
        values={name: setup.values[f"{unit}.{name}"] for name in local(setup.values)},
        saturate={name: setup.saturate[f"{unit}.{name}"] for name in local(setup.saturate)},
        log=setup.log and setup.log.with_stem(f"{setup.log.stem}-{label}"),
    )


class _Taps:
    """Some signals of the board, each in the unit of what it feeds."""

    def __init__(self, feeds: Sequence[Link], places: Mapping[str, int]) -> None:
        self._places, self._conversions = [places[each.source] for each in feeds], Conversions([c for _, c in feeds])

    def __call__(self, board: np.ndarray) -> np.ndarray:
        return self._conversions.forth(board[self._places])


@dataclass
class _Member:
    """A running unit. `fed` is all that it starts with from the board, of which `inputs` go on being fed."""

    name: str
    plant: RunningPlant
    inputs: _Taps
    fed: Mapping[str, Link]
    started: dict[str, float]
    results: list[int]
    noise: list[int]


class _Coupled:
    """The board holds the latest value of every signal that passes between the units or leaves them.

    Gauss-Seidel puts a unit's results there as soon as it has stepped; Jacobi only once the others reach that time.
    """

    def __init__(self, wiring: Wiring, setup: Setup, jacobi: bool, longest: float, stack: ExitStack) -> None:
        self._wiring, self._setup, self._jacobi, self._longest = wiring, setup, jacobi, longest
        self._time, self._common_step = setup.start, _common_step(wiring)
        given = {*setup.inputs, *setup.values}
        # What is fed by a port that nobody drives or sets keeps its own value.
        links = {name: Link(name, Conversion()) for name in setup.inputs} | {
            target: each
            for target, each in wiring.links.items()
            if each.source not in wiring.ports or each.source in given or target in wiring.ports
        }
        shown = [links.get(name) if name in wiring.ports else None for name in setup.record]
        record = [each or Link(name, Conversion()) for name, each in zip(setup.record, shown, strict=True)]
        signals = list(
            dict.fromkeys([*setup.inputs, *wiring.ports, *(each.source for each in (*record, *links.values()))])
        )
        self._places = places = {name: place for place, name in enumerate(signals)}
        starts = (setup.values.get(name, wiring.variables[name].start) for name in signals)
        self._board = np.array([0.0 if isinstance(start, str) else start for start in starts], dtype=float)
        self._driven, self._record = slice(len(setup.inputs)), _Taps(record, places)
        read = signals[len(setup.inputs) :]

        self._members: list[_Member] = []
        self._torn: list[str] = []  # the sources that feed a unit which starts before their own
        waiting = wiring.order()
        self._schedule = _schedule([wiring.units[name].steps for name in waiting])
        while waiting:
            name = waiting[0]
            fed = {target: links[target] for target in _own(links, name)}
            late = [s for s, _ in fed.values() if s in read and s in wiring.owners and wiring.owners[s][0] in waiting]
            self._torn += [source for source in dict.fromkeys(late) if source not in self._torn]
            # At first, such a source leaves its target at the target's own value.
            known = {target: value for target, value in self._fed(fed).items() if fed[target].source not in late}
            inputs = [target for target in fed if target in wiring.inputs or target in setup.inputs]
            own = _share(replace(setup, inputs=inputs, record=read, values={**setup.values, **known}), name)
            with _naming(name):
                plant = stack.enter_context(wiring.units[waiting.pop(0)].plant.open(own))
                results = [places[each] for each in _own(read, name)]
                self._board[results] = plant.read()
            noise = [list(setup.disturbed).index(each) for each in _own(setup.disturbed, name)]
            taps = _Taps([fed[target] for target in inputs], places)
            self._members.append(_Member(name, plant, taps, fed, known, results, noise))
        self.feedthrough = not jacobi and all(member.plant.feedthrough for member in self._members)
        self._close_recycles()

    def _fed(self, links: Mapping[str, Link]) -> dict[str, float]:
        return {
            target: float(convert(self._board[self._places[source]])) for target, (source, convert) in links.items()
        }

    def _close_recycles(self) -> None:
        """A unit's start may depend on its inputs, as it does at rest, so the units are started until these agree."""
        torn, variables = [self._places[name] for name in self._torn], self._wiring.variables

        def start_with(values: np.ndarray) -> np.ndarray:
            self._board[torn] = values
            for member in self._members:
                if (fed := self._fed(member.fed)) != member.started:
                    self._restart(member, {}, fed)
                self._board[member.results] = member.plant.read()
            return self._board[torn]

        scale = np.array([variables[name].scale for name in self._torn])
        smooth = np.array([not takes_whole_numbers(variables[name]) for name in self._torn], dtype=bool)
        for place in np.flatnonzero(converge(start_with, self._board[torn], scale, smooth, len(self._members) + 1))[:1]:
            self._wiring.warn(
                f'No start was found at which "{self._torn[place]}" comes back unchanged round its recycle, so the run '
                "begins with a jump. Give a unit in the recycle a fixed start."
            )

    def restart(self, values: Mapping[str, Value], start: float) -> None:
        self._time = start
        for name in values.keys() & self._places.keys():
            if not isinstance(value := values[name], str):
                self._board[self._places[name]] = value
        for member in self._members:
            own = {name: values[name] for name in _own(values, member.name)}
            self._restart(member, own, self._fed(member.fed))
        self._close_recycles()

    def _restart(self, member: _Member, values: Mapping[str, Value], fed: dict[str, float]) -> None:
        variables, member.started = self._wiring.variables, fed
        # A trial value must not be refused for lying outside an input's range.
        fed = {name: min(max(value, variables[name].min), variables[name].max) for name, value in fed.items()}
        with _naming(member.name):
            member.plant.restart(
                {n.removeprefix(f"{member.name}."): v for n, v in {**values, **fed}.items()}, self._time
            )
            self._board[member.results] = member.plant.read()

    def read(self) -> np.ndarray:
        return self._record(self._board)

    def value_of(self, name: str) -> float:
        if name in self._wiring.ports:
            source, convert = self._wiring.links.get(name) or Link(name, Conversion())
            return float(convert(self._board[self._places[source]]))
        unit, own = self._wiring.owners[name]
        with _naming(unit):
            return next(member for member in self._members if member.name == unit).plant.value_of(own)

    def apply(self, inputs: np.ndarray) -> None:
        """New inputs pass through the units that have feedthrough, and twice round a recycle."""
        self._board[self._driven] = inputs
        for member in () if self._jacobi else self._members * (2 if self._torn else 1):
            with _naming(member.name):
                member.plant.apply(member.inputs(self._board))
                self._board[member.results] = member.plant.read()

    def step(self, inputs: np.ndarray, until: float, noise: np.ndarray | None = None) -> None:
        self._board[self._driven] = inputs
        start, count = self._time, self._exchanges(until - self._time)
        for k in range(1, count):
            self._exchange(start + (until - start) * k / count, None)
        self._exchange(until, noise)

    def _exchanges(self, span: float) -> int:
        """The fewest equal parts that are short enough, and that units with a fixed step can take."""
        count = max(math.ceil(span / self._longest - _ROUNDING), 1)
        if count == 1 or not self._common_step:
            return count
        steps = max(round(span / self._common_step), 1)
        return next(each for each in range(min(count, steps), steps + 1) if steps % each == 0)

    def _exchange(self, until: float, noise: np.ndarray | None) -> None:
        board, span = self._board, until - self._time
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
        done = 0
        try:
            for k in range(len(rows)):
                if inputs_first:
                    self.apply(inputs[k])
                rows[k], done = self.read(), k + 1
                if k + 1 < len(times):
                    self.step(inputs[k], float(times[k + 1]), None if noise is None else noise[k])
        except PlantError as error:
            error.rows_done = done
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
