"""The error for bad input, and the wording of its way out."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType

_MOST_LISTED = 12


class InputError(ValueError):
    """Something that the user gave cannot be used. The message has the place, the cause and the way out."""


def did_you_mean(name: str, candidates: Iterable[str]) -> str:
    """A sentence to append to a message: the nearest valid name, or the choices when none is near.

    >>> did_you_mean("Qq", ["rho", "Q"])
    ' Did you mean "Q"?'
    """
    choices = list(dict.fromkeys(candidates))
    if not choices:
        return ""

    def likeness(choice: str) -> tuple[float, float]:
        ignoring_case = difflib.SequenceMatcher(None, name.lower(), choice.lower()).ratio()
        if choice.lower().endswith("." + name.lower()):
            ignoring_case = max(ignoring_case, 0.9)
        return ignoring_case, difflib.SequenceMatcher(None, name, choice).ratio()

    nearest = max(choices, key=likeness)
    if likeness(nearest)[0] >= 0.6:
        return f' Did you mean "{nearest}"?'
    more = ", ..." if len(choices) > _MOST_LISTED else "."
    return f" Choose from: {', '.join(choices[:_MOST_LISTED])}{more}"


def import_extra(module: str, *, extra: str, needed_by: str) -> ModuleType:
    """Import a library that the core install leaves out, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{needed_by} needs {module}. Install it from Plantloop\'s folder with: pip install ".[{extra}]"'
        ) from None
