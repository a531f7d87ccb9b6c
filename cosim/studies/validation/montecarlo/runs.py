"""Taking one run of a study, given its seed. The outcome depends on nothing else."""

import contextlib
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from time import perf_counter
from typing import Any, cast

import numpy as np
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before its threads can be limited)
from threadpoolctl import ThreadpoolController

from cosim.errors import RunError
from cosim.master.closed_loop import close_loop, hold
from cosim.master.control import CONSTANT, Control
from cosim.master.estimation import Wired
from cosim.master.loop import Experiment, Recording, co_simulate
from cosim.places import at
from cosim.scenario.experiment import make_experiment, scoring_start
from cosim.scenario.options import own_options
from cosim.scenario.schema import ScenarioSpec
from cosim.scenario.signals import make_inputs
from cosim.scenario.sources import Sources
from cosim.studies.control import Judge
from cosim.studies.validation.montecarlo.measuring import Numbers, Run, failures_of, measure
from cosim.studies.validation.montecarlo.plan import make_plan
from cosim.studies.validation.montecarlo.reference import bound_terms, trace
from cosim.studies.validation.montecarlo.variation import drawn_parameters, with_drawn_guesses, with_parameters
from pyest.errors import InputError
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.base import driver_of
from pyest.estimators.core.object_driver import ObjectDriver
from pyest.estimators.core.protocol import Estimator

_TRACED_RUNS = 3


@dataclass
class Outcome:
    """`numbers` and `remarks` are by subject's key or controller. One that has no numbers crashed, for `error`."""

    seed: int
    numbers: dict[str, Numbers] = field(default_factory=dict)
    remarks: dict[str, dict[str, str]] = field(default_factory=dict)
    error: str = ""
    seconds: float = 0.0
    faults: list[dict[str, Any]] = field(default_factory=list)  # of the sensors

    def error_of(self, key: str) -> str:
        return self.remarks.get(key, {}).get("error", self.error)


class MonteCarlo:
    """`spec.seed` is that of the first run. Estimators are built once, unless they differ from run to run.

    `own` are a user's estimators. Each run gets a copy of an object, and one of our classes back at its first guess.
    """

    def __init__(
        self, spec: ScenarioSpec, sources: Sources, *, in_process: bool, own: Mapping[str, Estimator] | None = None
    ) -> None:
        self.spec, self.sources, self.in_process = spec, sources, in_process
        self.score_from = scoring_start(spec)
        self.own, self._offered = own or {}, dict[str, set[str]]()
        self.experiment = self._build(spec, is_first=True)
        if objects := {n: w for n, w in self.experiment.estimators.items() if isinstance(w.estimator, ObjectDriver)}:
            # Only a run shows which signals an object estimates.
            co_simulate(replace(self.experiment, estimators=objects))
            self._offered = {label: cast(ObjectDriver, wired.estimator).offered for label, wired in objects.items()}
            self.experiment = self._build(spec)
        self.plan = make_plan(spec, self.experiment)
        self._first = self.experiment.clock.sample_from(self.score_from)
        self._is_drawn = self.plan.keys.first_guess == "drawn"
        self._threads = ThreadpoolController()

    def take(self, seed: int) -> Outcome:
        outcome, began = Outcome(seed), perf_counter()
        try:
            # Away from the terminal, a run shows no progress bars of its own.
            with self._threads.limit(limits=1), contextlib.redirect_stderr(io.StringIO()):
                self._take(outcome)
        except Exception as error:
            outcome.error = str(error) if isinstance(error, InputError | RunError) else repr(error)
        outcome.seconds = perf_counter() - began
        return outcome

    def scenario(self, seed: int) -> ScenarioSpec:
        """The run of this seed, with all that is drawn for it written out."""
        spec = self.with_stated_guesses(seed)
        return with_drawn_guesses(spec, self._reseeded(seed)) if self._is_drawn else spec

    def with_stated_guesses(self, seed: int) -> ScenarioSpec:
        """The run of this seed, with its parameters drawn but not its first guesses."""
        return with_parameters(self.spec.model_copy(update={"seed": seed}), drawn_parameters(self.plan, seed))

    def _take(self, outcome: Outcome) -> None:
        if (experiment := self._reused(outcome.seed)) is None:
            experiment = self._build(self.scenario(outcome.seed))
            if experiment.control is not None:
                return self._close_loops(experiment, experiment.control, outcome)
        return self._note(experiment, None, co_simulate(experiment), outcome)

    def _close_loops(self, experiment: Experiment, control: Control, outcome: Outcome) -> None:
        constant, judge = hold(experiment, control, control.first), Judge(experiment, control, self.score_from)
        for name, loop in control.loops.items():
            own = replace(experiment, estimators=self._afresh(loop.estimators))
            recording = close_loop(own, control, name)
            self._note(own, name, recording, outcome)
            if recording.failure:
                outcome.remarks[name] = {"error": str(recording.failure)}
                continue
            row, held = judge.table({name: recording, CONSTANT: constant}).to_dict("records")
            failed, outcome.remarks[name] = failures_of(loop.controller.failures, experiment.clock.count)
            numbers = {
                "cost": row["cost"],
                "constant": held["cost"],
                "violations": row["violations"] / (experiment.clock.count - self._first),
                "failed": failed,
                "seconds": row["step_ms"] / 1000,
            }
            outcome.numbers[name] = {key: np.array(value) for key, value in numbers.items()}

    def _note(self, experiment: Experiment, loop: str | None, recording: Recording, outcome: Outcome) -> None:
        outcome.faults += recording.faults
        for subject in (subject for subject in self.plan.subjects if subject.loop == loop):
            if recording.failure:
                outcome.remarks[subject.key] = {"error": str(recording.failure)}
                continue
            run = Run(subject, experiment, recording, self._first)
            numbers, remarks = measure(run)
            if run.is_ours and outcome.seed < self.spec.seed + _TRACED_RUNS:
                numbers |= trace(run, self.spec, drawn=self._is_drawn and subject.label not in self.own)
                remarks |= bound_terms(run, self.spec)
            outcome.numbers[subject.key], outcome.remarks[subject.key] = numbers, remarks

    def _build(self, spec: ScenarioSpec, *, is_first: bool = False) -> Experiment:
        for estimator in self.own.values():
            if isinstance(estimator, RecursiveEstimator) and not is_first:
                driver_of(estimator).reset()
        experiment = make_experiment(spec, self.sources, in_process=self.in_process, estimators=self.own)
        return replace(experiment, estimators=self._afresh(experiment.estimators), keeps_predictions=True)

    def _afresh(self, estimators: Mapping[str, Wired]) -> dict[str, Wired]:
        """At their first guesses, and with only the results that they give."""
        found = dict(estimators)
        for label, wired in estimators.items():
            with at("estimators", label):
                wired.driver.reset()
            if label in self._offered:
                found[label] = replace(
                    wired, record={n: p for n, p in wired.record.items() if n in self._offered[label]}
                )
        return found

    def _reseeded(self, seed: int) -> Experiment:
        """The first run's estimators, with this run's plant and inputs."""
        first, spec = self.experiment, self.spec.model_copy(update={"seed": seed})
        drawn = make_inputs(spec, first.plant, first.clock, self.sources)
        told = {name: (drawn.known | drawn.means).get(name, values) for name, values in first.told.items()}
        changing = {name: drawn.true[name] for name in first.plant.changes.held}
        plant = first.plant.following(changing, first.clock.times(), self.sources.note)
        values = {**first.values, **drawn_parameters(self.plan, seed)}
        inputs = {**first.inputs, **drawn.known, **drawn.hidden}
        return replace(first, seed=seed, plant=plant, values=values, inputs=inputs, told=told)

    def _reused(self, seed: int) -> Experiment | None:
        """This run on the estimators that are kept, or None if it needs new ones."""
        if not self._can_reuse:
            return None
        experiment = self._reseeded(seed)
        # A model starts from the first values of the inputs that it is told.
        if any(values[0] != self.experiment.told[name][0] for name, values in experiment.told.items()):
            return None
        return replace(experiment, estimators=self._afresh(experiment.estimators))

    @cached_property
    def _can_reuse(self) -> bool:
        """Not if an estimator has a seed of its own, or works on an FMU, which may remember an earlier run."""
        built = (wired.estimator for label, wired in self.experiment.estimators.items() if label not in self.own)
        return not (self._is_drawn or self.experiment.control) and all(
            "seed" not in own_options(type(each), RecursiveEstimator) and each.model.has_equations
            for each in cast(Iterable[RecursiveEstimator], built)
        )
