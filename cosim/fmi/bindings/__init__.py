"""The C interface of each FMI version, behind one set of methods."""

from cosim.fmi.bindings.fmi1 import Fmi1
from cosim.fmi.bindings.fmi2 import Fmi2
from cosim.fmi.bindings.fmi3 import Fmi3
from cosim.fmi.bindings.instance import Instance

BINDINGS: dict[int, type[Instance]] = {1: Fmi1, 2: Fmi2, 3: Fmi3}
