"""Compiles C sources, and packs them with their binary and description as an FMU."""

import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

from cosim.compilers.fmu.description import ModelDescription
from cosim.errors import RunError
from cosim.fmi.binaries import fmpy_folder
from cosim.fmi.platforms import HERE
from pyest.native import LIBRARY_SUFFIX, CompileError, compile_library

# The standard's flags for what the common headers provide.
COMMON_CAPABILITIES = ("canNotUseMemoryManagementFunctions", "canGetAndSetFMUstate", "canSerializeFMUstate")
_COMMON = Path(__file__).parent / "common"


def c_files(folder: Path) -> dict[str, str]:
    """The text of each, by its name."""
    return {path.name: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.[ch]"))}


def pack(description: ModelDescription, sources: Mapping[str, str], target: Path, *, optimise: int = 2) -> None:
    """`sources` maps file names to their text. Those in `.c` are compiled. The common headers are added.

    The standard leaves FMI's own headers to the importer, and has the sources ask for a prefix on each function, which
    a shared library then overrides.
    """
    compiled = [name for name in sources if name.endswith(".c")]
    prefix = f'#define FMI2_FUNCTION_PREFIX {description.identifier}_\n#include "fmi2Functions.h"\n\n'
    files = {
        name: (prefix * (name in compiled) + text).encode() for name, text in {**sources, **c_files(_COMMON)}.items()
    }
    with tempfile.TemporaryDirectory(prefix="cosim-") as scratch:
        for name, content in files.items():
            Path(scratch, name).write_bytes(b"#define FMI2_OVERRIDE_FUNCTION_PREFIX\n" * (name in compiled) + content)
        library = Path(scratch, description.identifier + LIBRARY_SUFFIX)
        try:
            paths = [Path(scratch, name) for name in compiled]
            compile_library(paths, library, include=[fmpy_folder() / "c-code"], optimise=optimise)
        except CompileError as error:
            raise RunError(f"{description.name} could not be built. {error}") from None
        members = {
            "modelDescription.xml": description.to_xml(compiled),
            f"binaries/{HERE[-1]}/{library.name}": library.read_bytes(),
            **{f"sources/{name}": content for name, content in files.items()},
        }
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in members.items():
            member = zipfile.ZipInfo(name)  # without a date, so that the same sources give the same bytes
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
