"""The refusal of valid Modelica that the builtin compiler cannot translate."""

from pyest.errors import InputError


class UnsupportedModelica(InputError):
    """The model may be valid, but one of its constructs is in the way."""

    place = construct = way_round = ""


class Disagreement(InputError):
    """A model's equations and its FMU give different numbers."""


def unsupported(place: str, what: str, way_round: str = "") -> UnsupportedModelica:
    advice = f"{way_round}, or install" if way_round else "Install"
    error = UnsupportedModelica(
        f"{place}: the builtin compiler does not support {what}. {advice} OpenModelica, which is used once its omc is "
        "on the PATH: get it from openmodelica.org, or with `conda install -c conda-forge omcompiler`."
    )
    error.place, error.construct, error.way_round = place, what, way_round
    return error
