"""Close the loop by hand: a plant, a soft sensor and a predictive controller, each taken from a scenario."""

import numpy as np

import cosim

case = cosim.load_scenario("mill-control", set={"stop": "4 h"})
ekf, nmpc = case.estimator("ekf"), case.controller("nmpc")
noise = {"load": 1000.0, "product": 1.6, "recycle": 1.6}  # standard deviations, in kg and kg/s
rng = np.random.default_rng(1)

with case.open_plant() as plant:  # after 3 h its clinker turns harder, which the estimator is not told
    while plant.time < case.stop:
        readings = {name: rng.normal(plant[name], std) for name, std in noise.items()}
        known = {"separatorSpeed": plant["separatorSpeed"]}
        estimate = ekf.correct(readings)
        moves = nmpc.act(estimate, known, setpoints={"load": 60e3})
        ekf.predict(known | moves)
        plant.set(moves)
        plant.step(case.sample)

    print(f"load = {plant['load'] / 1000:.1f} t, with a set-point of 60 t")
    print(f"hardness = {estimate['hardness']:.2f} +/- {estimate.std('hardness'):.2f}; the truth is {plant['hardness']}")
