"""One plant interface over FMI 1, 2 and 3, Co-Simulation and Model Exchange. See docs/fmi.md."""

from cosim.fmi.description import Description, describe
from cosim.fmi.errors import PlantStopped
from cosim.fmi.plant import Plant, open_plant
from cosim.fmi.setup import Setup
from cosim.fmi.variables import BaseUnit, FmuVariable

__all__ = ["BaseUnit", "Description", "FmuVariable", "Plant", "PlantStopped", "Setup", "describe", "open_plant"]
