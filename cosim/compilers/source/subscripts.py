"""The names of array elements whose index is an enumeration."""

import re

_PACKAGES = re.compile(r"(?<=[\[,])(?:[A-Za-z_]\w*\.)+(?=\w+\.\w+[\],])")


def short_subscripts(name: str) -> str:
    """Without the packages, which OpenModelica writes and a model seldom does.

    >>> short_subscripts("der(wall[Site.Types.Zone.north,2].T)")
    'der(wall[Zone.north,2].T)'
    """
    return _PACKAGES.sub("", name)
