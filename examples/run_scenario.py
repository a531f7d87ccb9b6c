"""Run a bundled scenario, and look at its tables."""

import cosim

result = cosim.run("slurry-ekf", seed=3)
print(result.summary)
print(result.metrics.pivot(index="signal", columns="estimator", values="rmse"))
print("Report:", result.save("results/run_scenario"))
