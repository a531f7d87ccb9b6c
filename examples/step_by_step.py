"""Step a soft sensor by hand, as a live service would, on a simulated flow meter."""

import numpy as np

import cosim
import pyest

truth = cosim.simulate("Plants.Slurry.Line", stop="40 s", step=0.1, set={"wIn": "7 %"})
flow_meter = truth["Q"] + np.random.default_rng(1).normal(0, 1e-4, len(truth))

model = cosim.load_model("Plants.Slurry.Line").with_unknown(wIn=pyest.RandomWalk(std=2e-4))
ekf = pyest.ExtendedKalmanFilter(model, dt=0.1, sensors={"Q": pyest.Gaussian(std=1e-4)})
for reading in flow_meter:
    estimate = ekf.correct({"Q": reading})
    ekf.predict({"pIn": 487_114.104})

for name in ("rho", "mu"):
    print(f"{name} = {estimate[name]:.5g} +/- {estimate.std(name):.2g}; the truth is {truth[name].iloc[-1]:.5g}")
