"""All that an estimator has learnt, as JSON text: only numbers and names, so loading it can run nothing."""

import json
import math
from typing import Any

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.late_readings import Sample
from pyest.estimators.core.method_driver import MethodDriver
from pyest.failures import Failure
from pyest.former_names import with_current_names
from pyest.models.model import names_of

FORMAT = 1
_NOT_IN_JSON = ("nan", "inf", "-inf")


def save(driver: MethodDriver, method: str) -> str:
    recursion, history = driver.recursion, driver.history
    state = {
        "format": FORMAT,
        "estimator": _identity(driver, method),
        "sample": driver.sample,
        "inputs": _written(driver.context[:-1]),
        "refinement": recursion.level,
        "status": driver.faults.status,
        "rejected": driver.rejected,
        "failures": {cause: vars(failure) for cause, failure in driver.faults.failures.items()},
        "memory": _written(recursion.memory),
        "history": [_written_sample(sample) for sample in history.samples] if history else [],
    }
    if recursion.is_variable or driver.origin != (0, 0):
        state["clock"] = {"time": float(driver.origin[0]), "sample": driver.origin[1], "uneven": recursion.is_variable}
    if driver.screen:
        state["screen"] = driver.screen.save_state()
    return json.dumps(state, allow_nan=False)


def load(driver: MethodDriver, method: str, text: str | bytes) -> None:
    """Nothing changes until the whole text has been read and checked."""
    recursion, history = driver.recursion, driver.history
    try:
        state = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
        state["estimator"] = with_current_names(state["estimator"], driver.problem.model.current_names)
        _require_same(state, _identity(driver, method))
        sample, rejected, level = (_count(state[key]) for key in ("sample", "rejected", "refinement"))
        memory = _read(state["memory"], recursion.memory.size)
        clock = state.get("clock", {"time": 0.0, "sample": 0, "uneven": False})
        origin, is_uneven = (_seconds(clock["time"]), _count(clock["sample"])), bool(clock["uneven"])
        time = origin[0] + (sample - origin[1]) * driver.dt
        context = np.append(_read(state["inputs"], driver.context.size - 1), time)
        failures = {
            cause: Failure(float(each["first_time"]), _count(each["count"]))
            for cause, each in state["failures"].items()
        }
        status, samples = str(state["status"]), [_read_sample(each, driver) for each in state["history"]]
        stepped = [each.predicted_in is not None for each in samples]
        least, most = min(sample, driver.depth), sample if "clock" in state and history else driver.depth
        if not all(stepped[:-1]) or not least <= sum(stepped) <= min(sample, most):
            raise ValueError("its history has the wrong length")
        if driver.screen and "screen" in state:
            driver.screen.load_state(state["screen"])
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"This is not a whole saved state: {cause}. Give the text that save_state returned.") from None
    if not recursion.use(level, variable=is_uneven):
        raise InputError("The state was saved with a finer integration than this model has. Use the same model.")
    recursion.memory[:], driver.faults.status = memory, status
    driver.faults.failures.clear()
    driver.faults.failures.update(failures)
    driver.sample, driver.origin, driver.context[:], driver.rejected = sample, origin, context, rejected
    if history:
        history.samples = samples


def _identity(driver: MethodDriver, method: str) -> dict[str, Any]:
    """What gives the numbers their meaning. Noise levels and parameters are left out, so that they may be retuned."""
    return {
        "method": method,
        "model": driver.problem.model.name,
        "states": driver.problem.names,
        "sensors": list(driver.sensors),
        "inputs": names_of(driver.problem.model.known_inputs),
        "dt": float(driver.problem.dt),
        "signals": list(driver.readout.own),
        "delay_samples": driver.depth,
        "memory_size": driver.recursion.memory.size,
    }


def _require_same(state: dict[str, Any], ours: dict[str, Any]) -> None:
    if state["format"] != FORMAT:
        raise InputError(f"The state has format {state['format']!r}, but this release reads {FORMAT}. Use a newer one.")
    for key, value in ours.items():
        if (saved := state["estimator"][key]) != value:
            hint = ", such as its horizon or its number of particles" if key == "memory_size" else ""
            raise InputError(
                f"The state was saved with {key} = {saved}, but this estimator has {value}. "
                f"Construct it with the same options{hint}."
            )


def _written(array: np.ndarray) -> list[float | str]:
    return [number if math.isfinite(number) else str(number) for number in array.tolist()]


def _read(numbers: Any, size: int) -> np.ndarray:
    if not isinstance(numbers, list) or len(numbers) != size:
        raise ValueError(f"a list of {size} numbers is missing")
    if not all(type(number) in (float, int) or number in _NOT_IN_JSON for number in numbers):
        raise ValueError("a list holds something other than numbers")
    return np.array([float(number) for number in numbers])


def _count(value: Any) -> int:
    if type(value) is not int or value < 0:
        raise ValueError(f"{value!r} is not a count")
    return value


def _seconds(value: Any) -> float:
    if type(value) not in (int, float) or not 0 <= value < math.inf:
        raise ValueError(f"{value!r} is not a time")
    return float(value)


def _written_sample(sample: Sample) -> dict[str, Any]:
    stated = {key: value for key, value in vars(sample).items() if key != "dt" or value}
    return {key: _written(value) if isinstance(value, np.ndarray) else value for key, value in stated.items()}


def _read_sample(saved: dict[str, Any], driver: MethodDriver) -> Sample:
    context = driver.context.size
    return Sample(
        _read(saved["memory"], driver.recursion.memory.size),
        _read(saved["y"], len(driver.sensors)),
        _read(saved["corrected_in"], context),
        _count(saved["rejected"]),
        None if saved["predicted_in"] is None else _read(saved["predicted_in"], context),
        _seconds(saved["dt"]) if "dt" in saved else None,
    )
