"""Modelica to FMU, and Modelica to `pyest.Model`.

`source` finds a model's files. `openmodelica` exports them as they are. The builtin compiler turns them into scalar
`equations` in `builtin`, those into a DAE in `lowering`, and that into an FMU in `fmu` or a Model in `estimation`.
"""

from typing import TYPE_CHECKING

from cosim.compilers.building import COMPILERS, Build, build
from cosim.compilers.errors import UnsupportedModelica
from cosim.compilers.source.catalogue import list_models

if TYPE_CHECKING:
    from cosim.compilers.loading import load_model

__all__ = ["COMPILERS", "Build", "UnsupportedModelica", "build", "list_models", "load_model"]


def __getattr__(name: str) -> object:
    # Only this one needs CasADi.
    if name == "load_model":
        from cosim.compilers.loading import load_model

        return load_model
    raise AttributeError(name)
