"""The refusal of valid Modelica that the builtin compiler cannot translate."""

from pyest.errors import InputError


class UnsupportedModelica(InputError):
    """The model may be valid, but it needs OpenModelica."""


def unsupported(place: str, what: str, way_round: str = "") -> UnsupportedModelica:
    advice = f"{way_round}, or install" if way_round else "Install"
    return UnsupportedModelica(
        f"{place}: the builtin compiler does not support {what}. {advice} OpenModelica to export this model."
    )
