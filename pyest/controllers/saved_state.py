"""All that a controller remembers, as JSON text: names, and numbers in the model's units. No solver's insides."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyest.errors import InputError
from pyest.failures import Failure

FORMAT = 1


class Memory(dict[str, Any]):
    """A method's own arrays by name. One that is None or left out has no value yet."""

    def array(self, name: str, *shape: int) -> np.ndarray | None:
        """-1 in the shape is any length."""
        if self.get(name) is None:
            return None
        found = np.array(self[name])
        found = found if found.size else found.reshape([max(length, 0) for length in shape])
        fits = found.ndim == len(shape) and all(a in (-1, b) for a, b in zip(shape, found.shape, strict=True))
        if not (fits and found.dtype.kind in "if" and np.isfinite(found).all()):
            raise ValueError(f"its {name} does not have the numbers that it should")
        return found.astype(float)


@dataclass(frozen=True)
class SavedState:
    """`controller` is what gives the numbers their meaning. Weights, limits and gains are no part of that."""

    controller: Mapping[str, Any]
    sample: int
    status: str
    failures: dict[str, Failure]
    warnings: dict[str, Failure]
    setpoints: dict[str, Any]  # those that `act` has changed
    memory: Memory

    def text(self) -> str:
        def plain(value: Any) -> Any:
            return vars(value) if isinstance(value, Failure) else np.asarray(value).tolist()

        return json.dumps({"format": FORMAT, **vars(self)}, default=plain, allow_nan=False)

    @classmethod
    def read(cls, text: str | bytes, controller: Mapping[str, Any]) -> Self:
        """A text that is damaged raises one of `DAMAGE`, and that of another controller raises InputError."""
        state = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
        if "estimator" in state:
            raise InputError("This is an estimator's state. Give the text that the controller's save_state returned.")
        if state["format"] != FORMAT:
            raise InputError(f"The state has format {state['format']!r}, but this release reads {FORMAT}. Upgrade it.")
        for key, value in controller.items():
            if (saved := state["controller"][key]) != value:
                raise InputError(
                    f"The state was saved with {key} = {saved}, but this controller has {value}. Construct it alike."
                )
        failures, warnings = (
            {cause: Failure(float(each["first_time"]), _count(each["count"])) for cause, each in state[key].items()}
            for key in ("failures", "warnings")
        )
        sample, memory = _count(state["sample"]), Memory(**state["memory"])
        return cls(controller, sample, str(state["status"]), failures, warnings, {**state["setpoints"]}, memory)


DAMAGE = (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError)


def _count(value: Any) -> int:
    if type(value) is not int or not 0 <= value < 2**62:
        raise ValueError(f"{value!r} is not a count")
    return value
