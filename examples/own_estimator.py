"""Score an estimator of your own beside ours. It needs only `correct` and `predict`."""

import cosim


class FlowCorrelation:
    """The soft sensor that a plant might have today: density as a straight line in the smoothed flow."""

    flow = 0.062454

    def correct(self, measurement: dict[str, float]) -> dict[str, float]:
        self.flow += 0.3 * (measurement["Q"] - self.flow)
        return {"rho": 1040.94 - 1240 * (self.flow - 0.062454)}

    def predict(self, inputs: dict[str, float]) -> None:
        """It has no dynamics."""


result = cosim.run("slurry-ekf", estimators={"correlation": FlowCorrelation()})
print(result.metrics.query("signal == 'rho'")[["estimator", "rmse"]])
