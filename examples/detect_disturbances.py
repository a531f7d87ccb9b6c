"""Find the steps in a slurry line's noisy pressure drop by wavelets, and see why their size cannot tell their cause."""

import cosim
from pyest import detect_disturbances

signals = cosim.run("slurry-pressure-steps").signals

# The slurry thesis's rule: a fine peak beyond 100 Pa means density.
for found in detect_disturbances(signals["sensor.dp"], dt=0.1, kinds={"density": 100, "viscosity": 0}):
    around = signals[(signals["time"] - found.time).abs() < 2]
    cause = "density" if around["plant.rho"].nunique() > 1 else "viscosity"
    print(f"{found.time:6.1f} s: fine peak {found.fine_peak:5.0f} Pa, called {found.kind}, caused by {cause}")
