"""Bad input, and the errors of a run that started and could not finish."""

from typing import Any

from pyest.errors import InputError

__all__ = ["InputError", "PlantError", "RunError"]


class RunError(RuntimeError):
    """The input was acceptable, but the work failed."""


class PlantError(RunError):
    """The plant failed at a simulated time. `rows_done` rows of the call that raised this are good.

    From `run` and `simulate`, `result` is what they would have returned, with the rows so far.
    """

    result: Any = None

    def __init__(self, time: float, message: str, rows_done: int = 0) -> None:
        super().__init__(time, message)
        self.time = time
        self.message = message
        self.rows_done = rows_done

    def __str__(self) -> str:
        return f"The plant failed at t = {self.time:.10g} s: {self.message}"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, with what had been done by then. From a study, `result` is marked as partial, and is saved."""

    def __init__(self, result: Any) -> None:
        super().__init__("It was interrupted.")
        self.result = result
