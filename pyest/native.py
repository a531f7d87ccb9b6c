"""C compilation, and the cache that keeps its products."""

import errno
import functools
import hashlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import platformdirs

LIBRARY_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")


class CompileError(RuntimeError):
    """There is no C compiler, or it failed."""


def cache_folder() -> Path:
    """Where products are kept by content hash. Deleting it is always safe."""
    folder = Path(os.environ.get("PLANTLOOP_CACHE") or platformdirs.user_cache_dir("plantloop")).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def cached_library(kind: str, key: str, build: Callable[[Path], None]) -> Path:
    """The library with this key, which `build` writes to a scratch folder unless the cache holds it undamaged.

    Loading a library that was cut short ends the process with a bus error, so its hash is checked first.
    """
    library = cache_folder() / kind / f"{key}{LIBRARY_SUFFIX}"
    checksum = library.with_suffix(".sha256")
    with suppress(OSError):
        if checksum.read_bytes() == _checksum_of(library):
            return library
    try:
        library.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=library.parent) as scratch:
            build(product := Path(scratch, library.name))
            Path(scratch, checksum.name).write_bytes(_checksum_of(product))
            for path in (library, checksum):
                Path(scratch, path.name).replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(library.parent)) from None
    return library


def _checksum_of(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).hexdigest().encode()


@functools.cache
def c_compiler() -> tuple[str, ...]:
    """The command that compiles C: $CC, else the machine's compiler, else the one in the ziglang wheel."""
    for command in (os.environ.get("CC", ""), "cc", "gcc", "clang"):
        words = shlex.split(command, posix=os.name == "posix")
        if words and shutil.which(words[0]):
            return tuple(words)
    if importlib.util.find_spec("ziglang"):
        return (sys.executable, "-m", "ziglang", "cc")
    raise CompileError("There is no C compiler here. Install one with: pip install ziglang")


def compile_library(
    sources: Sequence[Path], target: Path, *, include: Sequence[Path] = (), optimise: int = 1, flags: Sequence[str] = ()
) -> None:
    """Compile C files into one shared library."""
    command = [
        *c_compiler(),
        f"-O{optimise}",
        "-shared",
        "-fPIC",
        # ziglang would otherwise record the temporary folder, and no two builds would be the same.
        "-g0",
        # Fused multiply-adds would make compiled results differ from interpreted ones in the last bit.
        "-ffp-contract=off",
        # Nothing reads errno, and without it a square root is one instruction.
        "-fno-math-errno",
        *flags,
        *(f"-I{folder}" for folder in include),
        *map(str, sources),
        "-o",
        str(target),
        "-lm",
    ]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        for number, words in ((errno.ENOSPC, "No space left"), (errno.EFBIG, "File size limit")):
            if words in done.stderr:
                raise OSError(number, os.strerror(number))
        raise CompileError(f"The C compiler ({shlex.join(c_compiler())}) failed:\n{done.stderr.strip()[-2000:]}")
