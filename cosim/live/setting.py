"""A scenario with a running plant in the place of its FMU: what to read, what may be written, and the engine."""

import hashlib
from collections.abc import Mapping
from typing import Any

from cosim.compilers.source.selection import select
from cosim.files import sha256_of
from cosim.live import nodes
from cosim.live.engine import DOUBT, Engine
from cosim.live.nodes import Tag
from cosim.live.readings import Channel, Reader
from cosim.live.samples import HEARTBEAT
from cosim.master.estimation import BASELINE
from cosim.master.loop import Experiment
from cosim.places import at
from cosim.scenario.amounts import SECONDS, duration
from cosim.scenario.experiment import make_experiment
from cosim.scenario.loading import Scenario
from cosim.scenario.names import expand, expand_list
from cosim.scenario.schema import ModelSpec, SignalSpec
from cosim.scenario.schema.live import LiveSpec
from cosim.scenario.sources import Sources
from pyest.errors import InputError, did_you_mean
from pyest.models import Variable

_USUAL_DEPTH = 100  # samples by which a reading may be late, where no key says more
_MOST_DEPTH = 100_000
_SMALL_MODEL = 100  # results. A larger model's covariance is too large to keep for a past that nobody asked for.


class Setting:
    """`sensors` are read for their readings, and `inputs` for what the plant was given. A signal may be both."""

    def __init__(self, scenario: Scenario, sources: Sources, *, in_process: bool) -> None:
        self.spec, self.keys = scenario.spec, scenario.spec.live or LiveSpec()
        self._sources, self._in_process = sources, in_process
        # Compiling after so many samples would stall a run that is under way.
        self._base = self.spec.model_copy(update={"compile": self.spec.compile is True})
        self.experiment = experiment = self._experiment(compile=False)
        self.sample, wired = experiment.clock.sample, experiment.estimators.values()
        self._measured = {sensor.name: sensor for sensor in experiment.sensors}
        hidden = experiment.inputs.keys() - experiment.told.keys() - self._measured.keys()
        moved = list(experiment.control.first) if experiment.control else []
        self.inputs = [n for n in experiment.plant.inputs if n in moved or any(n in each.inputs for each in wired)]
        self.sensors = [n for n in self._measured if n not in self.inputs or any(n in each.sensors for each in wired)]
        self.offered = [name for name in dict.fromkeys([*self.sensors, *self.inputs]) if name not in hidden]
        varying = [name for name, values in experiment.told.items() if (values != values[0]).any()]
        self._required = [name for name in self.offered if name in (*self._measured, *varying, *moved)]
        self._readable = [*self.sensors, *self.inputs]
        self.inputs = [n for n in self.inputs if (self.keys.read.get(n) if self.keys.read else n in self.offered)]
        self.layout = Engine(experiment, self.sensors, self.inputs)

    @property
    def shown(self) -> list[str]:
        """The columns that a user looks at first: the focus or else what is not measured, and the moves."""
        engine = self.layout
        results = {name for each in engine.estimators.values() for name in each.record}
        soft = [name for name in results if name not in self._measured and name not in self.inputs]
        names = {*(expand_list(self.spec.focus, results) or soft or results)}
        return [
            column
            for column, owner in engine.owners.items()
            if (name := engine.variables[column].name) != DOUBT
            and (owner in engine.loops or (owner != BASELINE and name in names))
        ]

    def check(self) -> None:
        """What can be said of [live] without a server."""
        keys, readable = self.keys, self._readable
        if self.experiment.estimators.keys() <= {BASELINE}:
            raise InputError("there is nothing to run. Add an estimator, such as an ekf, under [estimators.NAME].")
        problems = []
        for table, names, kind in (
            ("read", readable, "sensor or known input"),
            ("write", [*self.layout.columns, HEARTBEAT], "column"),
            ("units", [*readable, *keys.write], "signal under read or write"),
        ):
            wrong = [name for name in getattr(keys, table) if name not in names]
            problems += [f'live.{table}.{n}: there is no {kind} "{n}".{did_you_mean(n, names)}' for n in wrong]
        problems += [
            f'live.read: the key "{name}" is missing. Give its node, or write {name} = "" if the plant has none.'
            for name in self._required
            if keys.read and name not in keys.read
        ]
        if problems:
            raise InputError("\n  ".join(problems))
        self.reader()

    def node_name(self, name: str) -> str:
        """On the server of `cosim serve`."""
        return nodes.MEASURED + name if name in self._measured and name in self.experiment.plant.inputs else name

    def tags(self, ours: int | None) -> dict[str, dict[str, Tag]]:
        """`ours` is the namespace of `cosim serve`, whose nodes need no `read`."""
        keys, variables = self.keys, self.layout.variables | {HEARTBEAT: Variable(HEARTBEAT)}
        if not keys.read and ours is None:
            raise InputError(f'live.read: name the node of each of {", ".join(self.offered)}, as in "ns=2;s=FI-101".')
        read = keys.read or {name: f"ns={ours};s={self.node_name(name)}" for name in self.offered}
        logged = self.spec.data.units if self.spec.data and ours is None else {}
        plant = self.experiment.plant.variables
        written = {}
        for column, node in keys.write.items():
            is_count = column == HEARTBEAT or variables[column].name == DOUBT
            written[column] = Tag(
                node, variables[column], keys.units.get(column), "", column.endswith(".std"), is_count
            )
        return {
            "read": {n: Tag(node, plant[n], keys.units.get(n), logged.get(n, "")) for n, node in read.items() if node},
            "write": written,
        }

    def reader(self) -> Reader:
        with at("live", "stale_after"):
            limits = expand(self.keys.stale_after, [*self.sensors, *self.inputs])
            for name in limits.keys() - {*self.sensors, *self.inputs}:
                raise InputError(f'"{name}" is not read.{did_you_mean(name, [*self.sensors, *self.inputs])}')
            stale_after = {name: duration(name, amount) for name, amount in limits.items()}
        channels = {}
        for name in self.sensors:
            sensor = self._measured[name]
            is_continuous, patience = (
                sensor.every == 1 and not sensor.delay[1],
                sensor.every + sensor.delay[1] / self.sample,
            )
            channels[name] = Channel(is_continuous, patience, is_noisy=not sensor.quantisation)
        return Reader(self.sample, channels, self.inputs, stale_after, self._depth())

    def engine(self, first: Mapping[str, float]) -> Engine:
        """`first` has the inputs at the first sample, on which the model's start may depend, as on a log."""
        spec, plant = self.spec, self.experiment.plant
        held = {name: float(values[0]) for name, values in self.experiment.told.items()}
        held |= {name: min(max(u, plant.variables[name].min), plant.variables[name].max) for name, u in first.items()}
        for name in (name for name, keys in spec.controllers.items() if keys.forecast):
            self._sources.note(f"A live plant's future is not known, so {name} plans without its forecast.")
        experiment = self._experiment(
            max_delay=self._depth() * self.sample,
            inputs={name: SignalSpec(constant=value) for name, value in held.items()},
            disturbances={n: each for n, each in expand(spec.disturbances, plant.inputs).items() if n not in held},
            controllers={name: keys.model_copy(update={"forecast": []}) for name, keys in spec.controllers.items()},
        )
        return Engine(experiment, self.sensors, self.inputs)

    def identity(self) -> dict[str, Any]:
        """What gives the saved state and the rows their meaning. Noise levels, weights and limits may be retuned."""
        models = {}
        for label, keys in self.spec.estimators.items():
            named = keys if keys.model or keys.fmu else self.spec.plant
            assert named is not None
            own = keys.model_dump(include={"method", "parameters", "map"})
            models[label] = hashlib.sha256(repr((self._digest(named), own)).encode()).hexdigest()
        return {"model": models, "sample": self.sample, "signals": self.layout.columns, "max_delay": self._depth()}

    def _experiment(self, max_delay: float = 0.0, **changes: Any) -> Experiment:
        spec = self._base.model_copy(update=changes)
        return make_experiment(spec, self._sources, in_process=self._in_process, max_delay=max_delay)

    def _digest(self, named: ModelSpec) -> str:
        folder = self._sources.folder
        if named.model:
            return select(named.model, [folder / path for path in named.sources] or None).digest
        return sha256_of(folder / str(named.fmu))

    def _depth(self) -> int:
        """How many samples late a reading may be."""
        if self.keys.max_delay is not None:
            with at("live", "max_delay"):
                depth = int(self.experiment.clock.ticks_until(SECONDS.size(self.keys.max_delay)))
                if depth > _MOST_DEPTH:
                    raise InputError(f"{depth:,} samples are more than the limit of {_MOST_DEPTH:,}.")
            return depth
        is_small = max(len(each.record) for each in self.layout.estimators.values()) <= _SMALL_MODEL
        slow = [max(each.every * (each.every > 1), each.delay[1] / self.sample) for each in self._measured.values()]
        return min(max(_USUAL_DEPTH * is_small, int(2 * max(slow, default=0) + 0.999)), _MOST_DEPTH)
