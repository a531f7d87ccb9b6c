"""Compiles C sources, and packs them with their binary and description as an FMU."""

import importlib.util
import platform
import struct
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

from cosim.compilers.fmu.description import ModelDescription
from cosim.errors import RunError
from pyest.native import LIBRARY_SUFFIX, CompileError, compile_library

_HEADERS = ("fmi2Functions.h", "fmi2FunctionTypes.h", "fmi2TypesPlatform.h")


def pack(description: ModelDescription, sources: Mapping[str, str], target: Path, *, optimise: int = 2) -> None:
    """`sources` maps file names to their text. Those ending in `.c` are compiled, and FMI's headers are added."""
    files = {name: text.encode() for name, text in sources.items()}
    files |= {name: (_fmi_headers() / name).read_bytes() for name in _HEADERS}
    compiled = [name for name in files if name.endswith(".c")]
    with tempfile.TemporaryDirectory(prefix="cosim-") as scratch:
        for name, content in files.items():
            Path(scratch, name).write_bytes(content)
        library = Path(scratch, description.identifier + LIBRARY_SUFFIX)
        try:
            compile_library([Path(scratch, name) for name in compiled], library, optimise=optimise)
        except CompileError as error:
            raise RunError(f"{description.name} could not be built. {error}") from None
        members = {
            "modelDescription.xml": description.to_xml(compiled),
            f"binaries/{_platform()}/{library.name}": library.read_bytes(),
            **{f"sources/{name}": content for name, content in files.items()},
        }
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in members.items():
            member = zipfile.ZipInfo(name)  # without a date, so that the same sources give the same bytes
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)


def _fmi_headers() -> Path:
    """FMPy ships them. Finding it does not import it."""
    spec = importlib.util.find_spec("fmpy")
    assert spec and spec.origin
    return Path(spec.origin).parent / "c-code"


def _platform() -> str:
    system = {"win32": "win", "darwin": "darwin"}.get(sys.platform, platform.system().lower())
    return f"{system}{8 * struct.calcsize('P')}"
