"""Score a controller of your own beside ours. It needs only `act`."""

from collections.abc import Mapping

import cosim


class MassBalance:
    """Feeds what leaves the mill as product, and enough on top to close the gap in its load within five minutes."""

    def act(
        self, estimate: Mapping[str, float], inputs: Mapping[str, float], setpoints: Mapping[str, float]
    ) -> dict[str, float]:
        return {"feed": estimate["product"] + (setpoints["load"] - estimate["load"]) / 300}


# It gets the task and the estimator of the scenario's first controller.
result = cosim.run("mill-control", controllers={"mass-balance": MassBalance()})
print(result.control)
