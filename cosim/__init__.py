"""Co-simulation of Modelica plants with estimators.

The public names are those of __init__.pyi. Each is imported on first use, so that `cosim --help` need not load CasADi.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
