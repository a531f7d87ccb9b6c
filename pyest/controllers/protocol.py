"""What the master asks of a controller, ours or a user's."""

from collections.abc import Mapping
from typing import Protocol


class Controller(Protocol):
    """At each sample, `act` is called once, between the estimator's `correct` and `predict`. The first is at time 0.

    A user's controller is also given `time`, in seconds, and `setpoints`, by name, if its `act` has those keywords.
    """

    def act(self, estimate: Mapping[str, float], inputs: Mapping[str, float]) -> Mapping[str, float]:
        """Use x(k|k), and return u(k) by name.

        `inputs` has the known inputs as they are now, and those that the controller moves as it last set them.
        """
