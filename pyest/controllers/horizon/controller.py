"""What the predictive controllers share: planning at each sample, and what to do when there is no plan."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from time import perf_counter
from typing import cast

import numpy as np

from pyest.controllers.base import ModelController, NoMove
from pyest.controllers.horizon.chance import Margins
from pyest.controllers.horizon.forecast import Forecast, Series
from pyest.controllers.horizon.formulation import Formulation
from pyest.controllers.horizon.planner import Planner, SteadyState
from pyest.controllers.saved_state import Memory
from pyest.errors import InputError
from pyest.estimators.core.estimate import Estimate
from pyest.failures import broken_bound
from pyest.kernel import CALLS_THAT_PAY_FOR_COMPILING
from pyest.models.model import names_of
from pyest.models.sampled import SampledModel
from pyest.options import require_count

_REACHED = 1e-3  # the miss of a set-point, over its variable's scale, that is worth no warning
_ENDS = {1: "max", -1: "min"}


@dataclass(kw_only=True, eq=False, repr=False)
class HorizonController(ModelController):
    """The estimated unknowns, and known inputs with no forecast, are taken to hold over the horizon.

    horizon: how many samples ahead it plans.
    control_horizon: after this many samples the planned inputs hold. Left out, they may move throughout.
    preview: whether it sees set-points change before they do.
    iterations: the most Gauss-Newton steps a sample. 1 gives a nearly fixed cost; left out, they run until they settle.
    deadline: the seconds, by the wall clock, after which a plan is too late to use.
    forecast: known inputs whose future it sees, each with a value for each sample, of which the last holds on.
    """

    maximize = cast(str | None, None)  # an option of empc alone
    _is_linear = False

    horizon: int = 20
    control_horizon: int | None = None
    preview: bool = True
    iterations: int | None = None
    deadline: float | None = None
    forecast: Mapping[str, Series] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        model, horizon, control_horizon = self.model, self.horizon, self.control_horizon
        for option, count in (
            ("horizon", horizon),
            ("control_horizon", control_horizon),
            ("iterations", self.iterations),
        ):
            require_count(option, 1 if count is None else count, 1)
        if (control_horizon or 0) > horizon:
            raise InputError(f"control_horizon: {control_horizon} is longer than the horizon, {horizon}.")
        if self.deadline is not None and not self.deadline > 0:
            raise InputError(f"deadline: must be a positive time, not {self.deadline:g}.")
        if not (self.track or self.maximize):
            raise InputError("track: name a variable and its set-point. To maximise a variable, use empc.")
        self._free_moves = control_horizon or horizon
        self._iterations = 1 if self._is_linear else self.iterations
        self._future = Forecast(self.inputs, list(self.move))
        self._future.change(self.forecast or {}, 0)
        self._first_forecast, self._coming = dict(self._future.series), np.empty((horizon + 1, len(self.inputs)))
        self._names = names_of(model.estimated)
        self._bounds = np.array([(each.min, each.max) for each in model.estimated]).reshape(-1, 2).T
        self._latest: np.ndarray | None = None
        self._is_unmoved = np.array([name not in self.move for name in self.inputs], dtype=float)
        near = np.where(self._task.track_weight > 0, _REACHED * self._task.track_scale, math.inf)
        self._near = np.column_stack([self._task.below + near, self._task.above + near]).tolist()
        self._refinement = 0
        self._rest = np.empty((0, len(self.move)))
        self._use(self._discretise())

    def act(
        self,
        estimate: Mapping[str, float],
        inputs: Mapping[str, float] | None = None,
        *,
        setpoints: Mapping[str, float] | None = None,
        forecast: Mapping[str, Series] | None = None,
    ) -> dict[str, float]:
        """Use x(k|k), and return u(k), which is always finite and within its bounds.

        inputs: the known inputs as they are now. One that is NaN or left out follows its forecast, or else holds.
        setpoints: new ones, which hold from now on.
        forecast: new ones, each from this sample on.
        """
        if forecast is not None:
            self._future.change(forecast, self._sample)
        if self._future.series:
            self._future.write(self._known[None], self._sample)
        return super().act(estimate, inputs, setpoints=setpoints)

    def _discretise(self) -> SampledModel:
        return self.model.discretise(self.dt)

    def _estimated(self, estimate: Mapping[str, float]) -> np.ndarray:
        """The states, then the unknowns."""
        if type(estimate) is Estimate and estimate.names == self._names:
            return self._finite(estimate.mean.tolist(), self._names)
        return self._read(estimate, self._names)

    def _aim(self, x: np.ndarray, before: np.ndarray, setpoints: np.ndarray) -> np.ndarray:
        """What to track at each sample of the horizon."""
        return setpoints

    def _price_last_state(self, x: np.ndarray, before: np.ndarray, setpoints: np.ndarray) -> None:
        """Give the plan a terminal cost."""

    def _check_reach(self, x: np.ndarray, before: np.ndarray, setpoints: np.ndarray, ending: np.ndarray) -> None:
        """Warn of set-points that no steady state meets. A plan that ends on them shows that there is no need."""
        for value, wanted, (below, above) in zip(ending.tolist(), setpoints.tolist(), self._near, strict=True):
            if not wanted - below <= value <= wanted + above:
                self._reachable(x, before, setpoints)
                break

    def prepare(self, samples: int) -> None:
        if self._compile == "auto" and samples * self.horizon >= CALLS_THAT_PAY_FOR_COMPILING:
            self._compile = True
            self._use(self._planner.form.stage.sampled)

    @property
    def forecast_inputs(self) -> list[str]:
        """The inputs that have a forecast."""
        return list(self._future.series)

    def every_level(self) -> list[Planner]:
        """A fresh planner for each integration that it could ever use, from the coarsest to the finest."""
        levels = [self._discretise()]
        while levels[-1].refine is not None:
            levels.append(levels[-1].refine())
        forms = (Formulation(sampled, self._task, self.maximize, self._free_moves) for sampled in levels)
        return [Planner(form, self.horizon, self._iterations, False, False) for form in forms]

    def _use(self, sampled: SampledModel) -> None:
        form = Formulation(sampled, self._task, self.maximize, self._free_moves)
        timed = self.deadline is not None
        has_chance = any(limit.probability is not None for limit in self._task.limits)
        self.margins = Margins(form, self.horizon) if has_chance else None
        self._planner = Planner(form, self.horizon, self._iterations, self._compile is True, timed)

    def _memory(self) -> Memory:
        own = {"estimate": self._latest, "rest_of_plan": self._rest, "refinement": self._refinement}
        for name, (first, values) in self._future.series.items():
            if values is not self._first_forecast.get(name, (0, None))[1]:
                own[f"forecast.{name}"] = np.append(first, values)
        return Memory(super()._memory(), **own, plan=self._planner.warm_start)

    def _recall(self, memory: Memory) -> None:
        super()._recall(memory)
        if memory["refinement"] != self._refinement:
            sampled = self._discretise()
            for _ in range(memory["refinement"]):
                if sampled.refine is None:
                    raise InputError("The state was saved with a finer integration than this model has.")
                sampled = sampled.refine()
            self._use(sampled)
            self._refinement = memory["refinement"]
        self._future.series = dict(self._first_forecast)
        for name in self.inputs:
            if (saved := memory.array(f"forecast.{name}", -1)) is not None:  # its first sample, and then its values
                self._future.change({name: saved[1:]}, int(saved[:1].sum()))
        self._latest = memory.array("estimate", len(self._names))
        rest = memory.array("rest_of_plan", -1, len(self.move))
        self._rest = self._rest[:0] if rest is None else rest
        self._planner.warm_start = memory.array("plan", -1, len(self.move) + len(self.model.states))

    def _unmoved(self) -> np.ndarray:
        """The known inputs at each node, or one row for all. The moved ones are 0, since a plan sets those itself."""
        if not self._future.series:
            return (self._known * self._is_unmoved)[None]
        self._coming[:] = self._known * self._is_unmoved
        self._future.write(self._coming[1:], self._sample + 1)
        return self._coming

    def _steady_state(self, x: np.ndarray, before: np.ndarray, setpoints: np.ndarray) -> SteadyState | None:
        return self._planner.steady_state(x, self._sample * self.dt, self._unmoved()[-1], before, setpoints)

    def _propose(self, estimate: Mapping[str, float], before: np.ndarray) -> np.ndarray:
        due = perf_counter() + self.deadline if self.deadline else math.inf
        x = self._latest = self._estimated(estimate)
        task, now = self._task, self._sample
        setpoints = task.window(now + 1, self.horizon) if self.preview else task.window(now, 1)
        planned = self._plan(estimate, x, before, setpoints, due)
        if not planned and (x != (inside := np.clip(x, *self._bounds))).any():
            # Outside its bounds a model may have no value, as with the root of a level below 0.
            x, planned = inside, self._plan(estimate, inside, before, setpoints, due)
        self._check_time()
        if not planned:
            raise NoMove(f"the solver found no plan{self._at_fault(self._latest)}")
        planner = self._planner
        self._check_limits()
        self._check_reach(x, before, setpoints[-1], planner.ending)
        if planner.solver.c.error > 1:
            self._count(self.warnings, "the integration over a sample was inaccurate")
        inputs = planner.inputs.copy()
        self._rest = inputs[1:]
        return inputs[0]

    def _plan(
        self, estimate: Mapping[str, float], x: np.ndarray, before: np.ndarray, setpoints: np.ndarray, due: float
    ) -> bool:
        """With finer integration from now on, if it proves too coarse."""
        planner = self._planner
        planner.deadline = due
        if self.margins:
            context = np.append(self._known, self._sample * self.dt)
            context[self._moved] = before
            if not planner.tighten(*self.margins(estimate, x, context)):
                return False
        planner.pose(x, self._sample * self.dt, self._unmoved(), before, self._aim(x, before, setpoints))
        self._price_last_state(x, before, setpoints)
        planned, refine = planner.plan(), planner.form.stage.sampled.refine
        if not planned or planner.solver.c.error <= 1 or refine is None:
            return planned
        self._use(refine())
        self._refinement += 1
        return self._plan(estimate, x, before, setpoints, due)

    def _fall_back(self, before: np.ndarray) -> tuple[np.ndarray, str]:
        if not len(self._rest):
            return super()._fall_back(before)
        following, self._rest = self._rest[0], self._rest[1:]
        return following, "the rest of the last good plan was applied"

    def _check_time(self) -> None:
        if perf_counter() > self._planner.deadline:
            raise NoMove(f"the solve passed its deadline of {self.deadline:g} s")

    def _check_limits(self) -> None:
        task = self._task
        for column, side in self._planner.broken().items():
            cause = f"no plan could keep the {_ENDS[side]} of {task.limited[column]}"
            if task.limits[column].hard:
                raise NoMove(cause)
            self._count(self.warnings, f"{cause}, so it was broken as little as possible")

    def _at_fault(self, x: np.ndarray) -> str:
        lower, upper = self._bounds.copy()
        for i, name in enumerate(self._names):
            if limit := self.limits.get(name):
                lower[i], upper[i] = max(lower[i], limit.min), min(upper[i], limit.max)
        return broken_bound(self._names, x, lower, upper)

    def _missed(self, values: np.ndarray, setpoints: np.ndarray) -> np.ndarray:
        below, above = np.reshape(self._near, (-1, 2)).T
        return (values < setpoints - below) | (values > setpoints + above)

    def _reachable(self, x: np.ndarray, before: np.ndarray, setpoints: np.ndarray) -> np.ndarray | None:
        """The set-points, moved as far as the nearest steady state needs, with a warning if that is far."""
        task, steady = self._task, self._steady_state(x, before, setpoints)
        if steady is None:
            return None
        missed = self._missed(steady.tracked, setpoints)
        for name in itertools.compress(task.tracked, missed):
            rows = zip([*task.moved, *task.limited], steady.side, strict=True)
            held = " and ".join(f"{row} at its {_ENDS[side]}" for row, side in rows if side)
            cause = f"the set-point of {name} was out of reach"
            now = f"{cause}{held and f' with {held}'}, so it aimed at the nearest that it could reach"
            # One warning for each tracked variable, as it first came about.
            self._count(self.warnings, next((first for first in self.warnings if first.startswith(cause)), now))
        nearest = np.clip(steady.tracked, setpoints - task.below, setpoints + task.above)
        return np.where(missed | steady.side.any(), setpoints + (steady.tracked - nearest), setpoints)
