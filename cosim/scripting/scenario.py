"""A scenario that hands out its plant, its estimators and its controllers, each as a run would have it."""

import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from cosim.compilers import COMPILERS
from cosim.master.estimation import BASELINE
from cosim.master.loop import Experiment
from cosim.places import within
from cosim.scenario.experiment import make_clock, make_experiment
from cosim.scenario.loading import Changes, Scenario, ScenarioLike, read_scenario
from cosim.scenario.plants import make_plant
from cosim.scenario.signals import make_inputs
from cosim.scenario.sources import Compiled, Sources
from cosim.scripting.plant import Plant, Schedule
from pyest.controllers import ModelController
from pyest.errors import InputError, did_you_mean
from pyest.estimators import RecursiveEstimator

T = TypeVar("T")


def load_scenario(
    scenario: ScenarioLike, *, set: Changes = None, compiler: str = "auto", in_process: bool = False
) -> "LoadedScenario":
    """Read a scenario, to take its parts out or to give it to any study.

    scenario: a bundled name, a path, or a dict of its keys, whose paths start at the working folder.
    set: keys to change, as in {"sensors.Q.std": 2e-4}. None removes one.
    compiler: for the parts that are taken out of it, and for a study that names none.
    in_process: run the FMUs of those parts in this process.
    """
    read = read_scenario(scenario, set)
    if compiler not in COMPILERS:
        raise InputError(f'There is no compiler "{compiler}".{did_you_mean(str(compiler), COMPILERS)}')
    return LoadedScenario(
        read.path.absolute(),
        read.spec,
        read.label,
        read.document,
        read.original,
        compiler=read.compiler_for(compiler),
        in_process=in_process,
    )


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LoadedScenario(Scenario):
    """Each call makes a new object. A name may be left out where the scenario has only one."""

    in_process: bool = False
    _compiled: Compiled = field(default_factory=Compiled)

    @property
    def sample(self) -> float:
        """The time between samples, in seconds."""
        with within(self.label):
            return make_clock(self.spec).sample

    @property
    def stop(self) -> float:
        """The length of a run, in seconds."""
        with within(self.label):
            return make_clock(self.spec).stop

    def estimator(self, name: str | None = None, *, controller: str | None = None) -> RecursiveEstimator:
        """An estimator, tuned as in a run. "open-loop" is the baseline.

        controller: take it from that controller's loop. An offset-free one adds disturbances to its estimator.
        """
        with within(self.label):
            if controller is not None:
                loop = _chosen("controller", controller, self.spec.controllers)
                name = name or self.spec.controllers[loop].estimator or next(iter(self.spec.estimators), None)
            label = BASELINE if name == BASELINE else _chosen("estimator", name, self.spec.estimators)

            def pick(experiment: Experiment) -> Any:
                wired = experiment.control.loops[loop].estimators if experiment.control else experiment.estimators
                return wired[_chosen("estimator", label, wired)].estimator

            return self._take(pick, label, controller)

    def controller(self, name: str | None = None) -> ModelController:
        """A controller, tuned as in a run, with the scenario's set-points over time."""
        with within(self.label):
            loop = _chosen("controller", name, self.spec.controllers)

            def pick(experiment: Experiment) -> Any:
                assert experiment.control is not None
                return experiment.control.loops[loop].controller.controller

            return self._take(pick, self.spec.controllers[loop].estimator, loop)

    def open_plant(self) -> Plant:
        """The true plant at t = 0, with the process noise of a run.

        Its inputs and disturbances follow the scenario, each until it is `set`. After `stop` they hold.
        """
        with within(self.label):
            clock, sources = make_clock(self.spec), self._sources()
            settings = make_plant(self.spec, sources, clock, in_process=self.in_process)
            inputs = make_inputs(self.spec, settings.plant, clock, sources)
            settings.plant = settings.plant.following(inputs.true, clock.times(), sources.note)
            return Plant(settings, Schedule(clock, self.spec.seed, inputs.known | inputs.hidden))

    def _sources(self) -> Sources:
        return Sources(self.path.parent, self.compiler, compiled=self._compiled)

    def _take(self, pick: Callable[[Experiment], T], estimator: str | None, controller: str | None) -> T:
        """Build only what the part depends on. The first estimator, or the first with a model, may lend its names."""
        spec, sources = self.spec, self._sources()
        lenders = [name for name, keys in spec.estimators.items() if keys.model and not keys.map]
        needed = {estimator if estimator in spec.estimators else next(iter(spec.estimators), None), *lenders[:1]}
        kept = {
            "estimators": {name: keys for name, keys in spec.estimators.items() if name in needed},
            "controllers": {name: keys for name, keys in spec.controllers.items() if name == controller},
        }
        try:
            part = pick(
                make_experiment(spec.model_copy(update=kept | {"focus": []}), sources, in_process=self.in_process)
            )
        except BaseException:
            sources.close()
            raise
        # An FMU that serves as its model runs for as long as the part is in use.
        weakref.finalize(part, sources.close)
        return part


def _chosen(kind: str, name: str | None, among: Mapping[str, object]) -> str:
    if not among:
        raise InputError(f"it has no {kind}. Add one under [{kind}s.NAME].")
    if name is None and len(among) == 1:
        return next(iter(among))
    if not isinstance(name, str):
        raise InputError(f"name one of its {kind}s.{did_you_mean('', among)}")
    if name not in among:
        raise InputError(f'there is no {kind} "{name}".{did_you_mean(name, among)}')
    return name
