"""The one module that calls rumoca."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

import rumoca

from cosim.errors import RunError

Parsed: TypeAlias = rumoca.Model
# What rumoca's reports call any text that it is given.
FILE = "plantloop-merged.mo"
# The flat form has no schema number of its own, and the workarounds hold for one release.
_VERSION = "0.10.2"


def require_version() -> None:
    if rumoca.version() != _VERSION:
        raise RunError(f"The builtin compiler needs rumoca {_VERSION}. Install it with: pip install rumoca=={_VERSION}")


def syntax_errors(text: str) -> list[str]:
    """rumoca's report of each."""
    diagnostics = rumoca.validate_source(text, filename=FILE)
    return [each.message for each in diagnostics if each.level == "error" and each.message.startswith("EP")]


def load(text: str, model: str) -> Parsed | str:
    """The model of this name in the text, or the report of its failure."""
    try:
        with _no_library_path():
            return rumoca.Session().loads(text, model=model, filename=FILE)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        return str(error)


@contextmanager
def _no_library_path() -> Iterator[None]:
    """rumoca would read libraries from MODELICAPATH, which neither the workarounds nor a build's key cover."""
    path = os.environ.pop("MODELICAPATH", None)
    try:
        yield
    finally:
        if path is not None:
            os.environ["MODELICAPATH"] = path
