"""The life of an FMU in this process: unpacked into a private folder, loaded, used, and kept for the next run."""

import atexit
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from cosim.fmi.binaries import unpack
from cosim.fmi.bindings import BINDINGS, Instance
from cosim.fmi.bindings.instance import FATAL
from cosim.fmi.description import Description

_MOST_IDLE = 16
# Loading and unloading a library again and again leaks, or in OpenModelica's case crashes, so libraries stay loaded.
_idle: list[Instance] = []
_lock = threading.Lock()


@contextmanager
def loaded(description: Description, interface: str) -> Iterator[Instance]:
    """An instance that nobody else is using, with its own copy of the library. Call `renew` before using it."""
    instance = _take_idle(description, interface)
    folder = instance.folder if instance else Path(tempfile.mkdtemp(prefix="plantloop-"))
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        library = unpack(description.path, description.offers[interface].code, folder)
        instance = instance or BINDINGS[description.version](description, interface, folder, library)
        instance.description = description
        stack.callback(_put_idle, instance)
        yield instance


def _take_idle(description: Description, interface: str) -> Instance | None:
    with _lock:
        for instance in _idle:
            if (instance.description.fingerprint, instance.interface) == (description.fingerprint, interface):
                # Its folder is gone while it waits, and must return under the name that the library knows.
                with suppress(OSError):
                    instance.folder.mkdir(mode=0o700)
                    _idle.remove(instance)
                    return instance
    return None


def _put_idle(instance: Instance) -> None:
    if instance.worst >= FATAL:
        return
    with _lock:
        _idle.append(instance)
        if len(_idle) > _MOST_IDLE:
            _idle.pop(0).unload()


@atexit.register
def _remove_locked_folders() -> None:
    # Windows does not delete a library while it is loaded.
    for instance in _idle:
        if instance.folder.exists():
            instance.unload()
            shutil.rmtree(instance.folder, ignore_errors=True)
