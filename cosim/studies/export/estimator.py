"""An estimator's part of an FMU: the very functions, or the very C, that the Python estimator calls."""

from collections.abc import Sequence
from typing import Any

import casadi as ca

from cosim.studies.export.horizon import add_batch, add_problem, bound
from cosim.studies.export.parts import Parts, named
from pyest.errors import InputError
from pyest.estimators.core.method_driver import MethodDriver
from pyest.estimators.core.steps import FIRST_OWN_STATUS, INACCURATE, NOT_FINITE, OK, Steps, SymbolicSteps
from pyest.estimators.mhe.horizon.native import HEADER, NativeFit
from pyest.estimators.mhe.horizon.steps import HorizonSteps


def add_estimator(parts: Parts, driver: MethodDriver, record: Sequence[str]) -> None:
    """`record` names the variables whose estimates are outputs."""
    _require_portable(driver)
    problem, levels = driver.problem, driver.recursion.every_level()
    parts.sizes |= {
        "DT": float(driver.dt),
        "N_STATES": problem.size,
        "N_READ": len(driver.sensors),
        "N_KNOWN": len(driver.inputs),
        "N_RECORDED": len(record),
        "N_LEVELS": len(levels),
        "N_MEMORY": driver.recursion.memory.size,
        **{"STEP_OK": OK, "STEP_INACCURATE": INACCURATE, "STEP_NOT_FINITE": NOT_FINITE, "STEP_OWN": FIRST_OWN_STATUS},
        "HAS_WINDOW": isinstance(levels[0], HorizonSteps),
    }
    parts.tables |= {
        "char *const state_names": problem.names,
        "double first_memory": driver.recursion.first_memory.tolist(),
        "double lower": problem.lower.tolist(),
        "double upper": problem.upper.tolist(),
    }
    parts.functions += [named("step_gate", _gate(driver)), named("step_readout", driver.readout.traced(record))]
    (_add_window if parts.sizes["HAS_WINDOW"] else _add_filter)(parts, levels)


def _add_filter(parts: Parts, levels: list[Any]) -> None:
    predictors = [named(f"step_predict{i}", steps.predictor.function) for i, steps in enumerate(levels)]
    parts.functions += [named("step_correct", levels[0].corrector.function), *predictors]
    parts.batches.append(
        f"static const Generated predictors[] = {{{', '.join(each.name() for each in predictors)}}};\n"
    )


def _add_window(parts: Parts, levels: list[Any]) -> None:
    fit: NativeFit = levels[0].fit
    add_problem(parts, "fit", [steps.fit.solver for steps in levels])
    parts.headers[HEADER.name] = HEADER.read_text(encoding="utf-8")
    start = fit.window.memory.ctypes.data
    offsets = {key: (each.ctypes.data - start) // 8 * bool(each.size) for key, each in fit.window.arrays.items()}
    places = {key: f"self->trial + {offset}" for key, offset in offsets.items() if hasattr(type(fit.c), key)}
    parts.sizes |= {"STAGE_NOW": offsets["stage_now"], "N_WINDOW_STAGES": fit.window.stages}
    lines = ["Window *o = &self->window;", *bound(parts, "window", fit.c, fit.arrays, places), "o->ocp = &self->fit;"]
    if fit.has_moments:
        run = add_batch(parts, "moments", fit.moments)
        lines.append(f"o->moments = (Batch){{{run}, 0, 0, o->now, o->noise, self->batch_work}};")
    parts.define("bind_window(Estimator *self)", lines)


def _require_portable(driver: MethodDriver) -> None:
    model, steps = driver.problem.model, driver.recursion.steps
    if not driver.problem.sampled.compilable:
        raise InputError(f"its model is the FMU {model.name}, which cannot become C. Give it a Modelica model.")
    if driver.screen:
        raise InputError("an FMU cannot watch its sensors' health. Leave exclude_faulty out, or run it in Python.")
    if driver.depth:
        raise InputError(
            f"its readings may be {driver.depth * driver.problem.dt:g} s late, and an FMU's inputs do not say "
            "when they were taken. Leave the late sensors out of it, or run it in Python."
        )
    if _is_portable(steps):
        return
    if model.is_large:
        raise InputError(
            f"{model.name} is so large, at {len(model.estimated)} states, that the estimator works through SciPy, "
            "which cannot become C. Use a smaller model, or run it in Python."
        )
    raise InputError(
        'it draws random numbers, for arrival = "particle" or for random_inputs, which an FMU cannot repeat. '
        "Leave those out, or run it in Python."
    )


def _is_portable(steps: Steps) -> bool:
    return isinstance(steps, SymbolicSteps) or (isinstance(steps, HorizonSteps) and steps.is_plain)


def _gate(driver: MethodDriver) -> ca.Function:
    """(memory, y, context) -> 1 for each reading to reject."""
    problem = driver.problem

    def outlying(belief: Any, y: Any, context: Any) -> list[Any]:
        if not (driver.gate and driver.sensors):
            return [ca.DM.zeros(y.numel())]
        expected, spread = driver.readout.traced(driver.sensors)(belief, context)
        bias, variance = problem.sensor_moments(context)
        return [driver.is_outlying(problem.residual(y - expected, bias), spread, variance)]

    return problem.trace("gate", outlying, driver.belief.size, len(driver.sensors), driver.context.size)
