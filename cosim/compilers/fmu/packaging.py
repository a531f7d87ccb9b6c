"""Compiles C sources, and packs them with their binary and description as an FMU."""

import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

from cosim.compilers.fmu.description import ModelDescription
from cosim.errors import RunError
from cosim.fmi.binaries import HERE, fmpy_folder
from pyest.native import LIBRARY_SUFFIX, CompileError, compile_library

# The standard's flags for what the common headers provide.
COMMON_CAPABILITIES = ("canNotUseMemoryManagementFunctions", "canGetAndSetFMUstate", "canSerializeFMUstate")
_COMMON = Path(__file__).parent / "common"
_FMI_HEADERS = ("fmi2Functions.h", "fmi2FunctionTypes.h", "fmi2TypesPlatform.h")


def c_files(folder: Path) -> dict[str, str]:
    """The text of each, by its name."""
    return {path.name: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.[ch]"))}


def pack(description: ModelDescription, sources: Mapping[str, str], target: Path, *, optimise: int = 2) -> None:
    """`sources` maps file names to their text. Those in `.c` are compiled. The common headers and FMI's are added."""
    files = {name: text.encode() for name, text in {**sources, **c_files(_COMMON)}.items()}
    files |= {name: (fmpy_folder() / "c-code" / name).read_bytes() for name in _FMI_HEADERS}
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
            f"binaries/{HERE[-1]}/{library.name}": library.read_bytes(),
            **{f"sources/{name}": content for name, content in files.items()},
        }
    with zipfile.ZipFile(target, "w") as archive:
        for name, content in members.items():
            member = zipfile.ZipInfo(name)  # without a date, so that the same sources give the same bytes
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
