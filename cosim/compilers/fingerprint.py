"""What identifies the builtin compiler, so that a change of it rebuilds what it made."""

import functools
import hashlib
import uuid
from importlib import metadata
from pathlib import Path


@functools.cache
def builtin_version() -> str:
    return f"{metadata.version('plantloop')} (rumoca {metadata.version('rumoca')}, CasADi {metadata.version('casadi')})"


@functools.cache
def code_digest() -> str:
    """Of this package's own files, which change between releases in a checkout."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*")):
        if path.suffix in (".py", ".c", ".h", ".mo"):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def key_of(*parts: str) -> str:
    """A hash of these parts and of the compiler's own code."""
    return hashlib.sha256(repr((code_digest(), *parts)).encode()).hexdigest()[:32]


def guid_of(*parts: str) -> str:
    """The same hash as an FMU's GUID."""
    return f"{{{uuid.UUID(key_of(*parts))}}}"
