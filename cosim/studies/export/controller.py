"""A controller's part of an FMU. It runs on its estimator's model, between the correction and the prediction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from cosim.studies.export.horizon import add_problem
from cosim.studies.export.parts import Parts, named
from pyest.controllers.base import ModelController
from pyest.controllers.horizon.controller import HorizonController
from pyest.controllers.pi import PIController
from pyest.controllers.task import Task
from pyest.errors import InputError
from pyest.estimators.core.method_driver import MethodDriver
from pyest.symbolic import traced


@dataclass(frozen=True)
class Deployed:
    """`first` has each moved input before the first move. With `reads_sensors`, a `pi` acts on those."""

    controller: ModelController
    first: Mapping[str, float]
    reads_sensors: bool = False

    @cached_property
    def task(self) -> Task:
        controller = self.controller
        return Task(controller.model, controller.track, controller.move, controller.limits)

    @property
    def horizon(self) -> int:
        return self.controller.horizon if isinstance(self.controller, HorizonController) else 0

    @property
    def previewed(self) -> list[str]:
        """The tracked variables whose set-points the scenario changes, if the plan sees that coming."""
        sees = isinstance(self.controller, HorizonController) and self.controller.preview
        return [name for name, each in self.controller.track.items() if sees and np.ptp(each.aim)]

    @property
    def forecast(self) -> list[str]:
        return self.controller.forecast_inputs if isinstance(self.controller, HorizonController) else []

    def sensors(self, driver: MethodDriver) -> list[str]:
        """The estimator's, and then any more that the controller reads."""
        return list(dict.fromkeys([*driver.sensors, *(self.task.tracked if self.reads_sensors else ())]))


def add_controller(parts: Parts, deployed: Deployed, driver: MethodDriver) -> None:
    controller, task = deployed.controller, deployed.task
    parts.sizes |= {"N_MOVES": len(task.moved), "N_TRACKED": len(task.tracked), "HORIZON": deployed.horizon}
    parts.sizes |= {"N_PREVIEWED": len(deployed.previewed), "N_FORECAST": len(deployed.forecast)}
    parts.tables |= {
        "int moved": _places(task.moved, controller.inputs),
        "double least_move": task.lower.tolist(),
        "double most_move": task.upper.tolist(),
        "double largest_change": task.max_change.tolist(),
    }
    if isinstance(controller, PIController):
        _add_pi(parts, deployed, controller, driver)
    else:
        assert isinstance(controller, HorizonController)
        _add_plan(parts, deployed, controller, driver)


def _add_pi(parts: Parts, deployed: Deployed, controller: PIController, driver: MethodDriver) -> None:
    tracked = deployed.task.tracked
    parts.sizes["READS_SENSORS"] = deployed.reads_sensors
    parts.tables |= {"double gain": controller.gains[0].tolist(), "double integral_gain": controller.gains[1].tolist()}
    if deployed.reads_sensors:
        parts.tables["int feedback"] = _places(tracked, deployed.sensors(driver))
    else:
        parts.functions.append(named("step_tracked", driver.readout.traced(tracked)))


def _add_plan(parts: Parts, deployed: Deployed, controller: HorizonController, driver: MethodDriver) -> None:
    model, task = controller.model, deployed.task
    if model.is_large:
        raise InputError(
            f"{model.name} is so large, at {len(model.estimated)} states, that the plan works through SciPy, "
            "which cannot become C. Use a smaller model, or run it in Python."
        )
    planners = controller.every_level()
    form, problem = planners[0].form, planners[0].problem
    places = {"point": "self->now.plan", "side": f"self->now.plan + {problem.point.size}"}
    add_problem(parts, "plan", [planner.solver for planner in planners], places)
    parts.sizes |= {
        "N_PLAN": problem.point.size + problem.side.size,
        "N_PLAN_LEVELS": len(planners),
        "N_LIMITS": len(task.limited),
        "N_LIMIT_ROWS": len(planners[0].limit_rows),
        "FIRST_TRACKED": problem.variables + form.tracked.start,
        "HAS_CHANCE": controller.margins is not None,
    }
    limits, rows, kept = zip(*planners[0].limit_rows, strict=True) if task.limited else ((), (), ())
    parts.tables |= {
        "int previewed": _places(deployed.previewed, task.tracked),
        "int forecast": _places(deployed.forecast, controller.inputs),
        "double zone_below": task.below.tolist(),
        "double zone_above": task.above.tolist(),
        "double model_min": [float(each.min) for each in model.estimated],
        "double model_max": [float(each.max) for each in model.estimated],
        "int limit_of": list(limits),
        "int limit_row": list(rows),
        "double limit_kept": list(map(float, kept)),
        "int is_hard": [each.hard for each in task.limits],
    }
    if controller.margins is not None:
        ends, estimation, n = controller.margins.function(), driver.problem, driver.problem.size

        def step_limits(belief: Any, context: Any) -> list[Any]:
            drift, Q = estimation.process_moments(context)
            return ends(belief[:n], context, belief[n:], drift, ca.vec(ca.densify(Q)))

        parts.functions.append(traced(ca.MX, step_limits, n + n * n, driver.context.size))


def _places(names: Sequence[str], among: Sequence[str]) -> list[int]:
    return [among.index(name) for name in names]
