"""How an FMU's run can end early."""

from cosim.errors import PlantError


class PlantStopped(PlantError):
    """The FMU itself asked to end the simulation, before the time that it was to reach."""

    def __str__(self) -> str:
        return f"The plant stopped at t = {self.time:.10g} s: {self.message}"


class FmuFailure(Exception):
    """A failure inside this package. It leaves as a PlantError, once the time and the FMU's messages are added."""


class StopRequest(FmuFailure):
    """Leaves this package as a PlantStopped."""

    # The message is an argument, or the request could not be unpickled on its way from a child process.
    def __init__(self, message: str = "the FMU asked to end the simulation") -> None:
        super().__init__(message)
