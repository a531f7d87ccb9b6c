"""All that an estimator has learnt, as JSON text: only numbers and names, so loading it can run nothing."""

import json
import math
from typing import Any

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.driver import Workings
from pyest.estimators.core.late_readings import Sample
from pyest.failures import Failure
from pyest.models.model import names_of

FORMAT = 1
_NOT_IN_JSON = ("nan", "inf", "-inf")


def save(workings: Workings, method: str) -> str:
    recursion, history = workings.recursion, workings.history
    state = {
        "format": FORMAT,
        "estimator": _identity(workings, method),
        "sample": workings.sample,
        "inputs": _written(workings.context[:-1]),
        "refinement": recursion.level,
        "status": recursion.status,
        "rejected": workings.rejected,
        "failures": {cause: vars(failure) for cause, failure in recursion.failures.items()},
        "memory": _written(recursion.memory),
        "history": [_written_sample(sample) for sample in history.samples] if history else [],
    }
    return json.dumps(state, allow_nan=False)


def load(workings: Workings, method: str, text: str | bytes) -> None:
    """Nothing changes until the whole text has been read and checked."""
    recursion, history = workings.recursion, workings.history
    try:
        state = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
        _require_same(state, _identity(workings, method))
        sample, rejected, level = (_count(state[key]) for key in ("sample", "rejected", "refinement"))
        memory = _read(state["memory"], recursion.memory.size)
        context = np.append(_read(state["inputs"], workings.context.size - 1), sample * workings.problem.dt)
        failures = {
            cause: Failure(float(each["first_time"]), _count(each["count"]))
            for cause, each in state["failures"].items()
        }
        status, samples = str(state["status"]), [_read_sample(each, workings) for each in state["history"]]
        stepped = [each.predicted_in is not None for each in samples]
        if not all(stepped[:-1]) or sum(stepped) != min(sample, workings.depth):
            raise ValueError("its history has the wrong length")
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"This is not a whole saved state: {cause}. Give the text that save_state returned.") from None
    if not recursion.refine_to(level):
        raise InputError("The state was saved with a finer integration than this model has. Use the same model.")
    recursion.memory[:], recursion.status = memory, status
    recursion.failures.clear()
    recursion.failures.update(failures)
    workings.sample, workings.context[:], workings.rejected = sample, context, rejected
    if history:
        history.samples = samples


def _identity(workings: Workings, method: str) -> dict[str, Any]:
    """What gives the numbers their meaning. Noise levels and parameters are left out, so that they may be retuned."""
    return {
        "method": method,
        "model": workings.problem.model.name,
        "states": workings.problem.names,
        "sensors": list(workings.sensors),
        "inputs": names_of(workings.problem.model.known_inputs),
        "dt": float(workings.problem.dt),
        "signals": list(workings.readout.own),
        "delay_samples": workings.depth,
        "memory_size": workings.recursion.memory.size,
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


def _written_sample(sample: Sample) -> dict[str, Any]:
    return {key: _written(value) if isinstance(value, np.ndarray) else value for key, value in vars(sample).items()}


def _read_sample(saved: dict[str, Any], workings: Workings) -> Sample:
    context = workings.context.size
    return Sample(
        _read(saved["memory"], workings.recursion.memory.size),
        _read(saved["y"], len(workings.sensors)),
        _read(saved["corrected_in"], context),
        _count(saved["rejected"]),
        None if saved["predicted_in"] is None else _read(saved["predicted_in"], context),
    )
