"""Finding an FMU's code for this machine, and compiling it where there are only sources."""

import functools
import hashlib
import importlib.util
import posixpath
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from cosim.fmi.archive import Archive
from cosim.fmi.platforms import HERE, is_for_arm, misfiled_arm_folder
from pyest.errors import InputError
from pyest.native import LIBRARY_SUFFIX, CompileError, cached_library, compile_library

_MOST_SCANNED = 1_000_000


@dataclass(frozen=True)
class Code:
    """The entries of the archive that make one interface's library."""

    identifier: str
    binary: str | None = None
    sources: tuple[str, ...] = ()
    include: tuple[str, ...] = ()
    defines: tuple[tuple[str, str], ...] = ()

    @property
    def runnable(self) -> bool:
        return bool(self.binary or self.sources)


def fmpy_folder() -> Path:
    """Where FMPy keeps the FMI schemas and headers. Finding it is much quicker than importing it."""
    spec = importlib.util.find_spec("fmpy")
    assert spec and spec.origin
    return Path(spec.origin).parent


def platforms(archive: Archive) -> tuple[str, ...]:
    """The platforms that the FMU has binaries for, and "sources" if it has C files."""
    found = {match[1] for name in archive.entries if (match := re.match(r"binaries/([^/]+)/", name))}
    return (*sorted(found), *(["sources"] if _c_files(archive) else []))


def find_code(archive: Archive, element: etree._Element) -> Code:
    """This machine's binary for the interface that an XML element declares, or else its C sources."""
    identifier = element.get("modelIdentifier", "")
    for folder in filter(None, (*HERE, misfiled_arm_folder(HERE))):
        binary = f"binaries/{folder}/{identifier}{LIBRARY_SUFFIX}"
        if binary in archive.entries and (folder in HERE or is_for_arm(archive.read(binary, most=4096))):
            return Code(identifier, binary)
    names = element.xpath("SourceFiles/File/@name")
    include, defines = [], []
    if "sources/buildDescription.xml" in archive.entries:
        builds = archive.xml("sources/buildDescription.xml").xpath(
            "BuildConfiguration[@modelIdentifier = $name][not(@platform) or @platform = $here]",
            name=identifier,
            here=HERE[0],
        )
        if builds:
            names = builds[0].xpath("SourceFileSet/SourceFile/@name")
            include = builds[0].xpath("SourceFileSet/IncludeDirectory/@name")
            definitions = builds[0].xpath("SourceFileSet/PreprocessorDefinition[not(@optional = 'true')]")
            defines = [(each.get("name", ""), each.get("value", "1")) for each in definitions]
    c_files = _c_files(archive)
    listed = dict.fromkeys(posixpath.normpath(f"sources/{name}") for name in names)
    sources = [name for name in listed if name in c_files] or _unlisted_sources(archive)
    if "sources/omc_simulation_settings.h" in archive.entries:
        # OpenModelica states these only in its CMake file.
        defines += [("OMC_MINIMAL_RUNTIME", "1"), ("OMC_FMI_RUNTIME", "1"), ("CMINPACK_NO_DLL", "1")]
    folders = tuple(f"sources/{name}" for name in include if ".." not in name)
    return Code(identifier, None, tuple(sources), (*folders, *_header_folders(archive)), tuple(defines))


def _header_folders(archive: Archive) -> list[str]:
    """Before FMI 3 an FMU cannot list them. Many use sources/include, some with the FMI headers in a folder of that."""
    inside = [name for name in archive.entries if name.startswith("sources/include/")]
    nested = [posixpath.dirname(name) for name in inside if re.search(r"/fmi[23]?(Model)?Functions\.h$", name)]
    return list(dict.fromkeys(["sources/include", *nested])) if inside else []


def _unlisted_sources(archive: Archive) -> list[str]:
    """FMI 1 has no list of sources, and some later FMUs give none. Take the C files that no other one includes."""
    files = _c_files(archive)
    texts = (archive.read(name, most=_MOST_SCANNED).decode(errors="replace") for name in files)
    included = {match for text in texts for match in re.findall(r'#\s*include\s*"(?:[^"]*/)?([^"/]+\.c)"', text)}
    return [name for name in files if name.rpartition("/")[2] not in included]


def _c_files(archive: Archive) -> list[str]:
    return [name for name in archive.entries if name.startswith("sources/") and name.endswith(".c")]


def unpack(path: Path, code: Code, folder: Path) -> Path:
    """Unpack an FMU into `folder`, and return its library, which is compiled once if need be."""
    with Archive(path) as archive:
        archive.unpack(folder, skip=("documentation/", "sources/") if code.binary else ("documentation/",))
    if code.binary:
        return folder / code.binary
    with path.open("rb") as file:
        key = hashlib.sha256(hashlib.file_digest(file, "sha256").digest() + repr((code, HERE)).encode()).hexdigest()
    try:
        compiled = cached_library("fmu-sources", key[:32], functools.partial(_compile, code, folder))
    except CompileError as error:
        cause = str(error).replace(f"{folder}/", "")
        raise InputError(f"{path}: it has no binary for {HERE[-1]}, and its sources do not compile. {cause}") from None
    return Path(shutil.copy(compiled, folder / compiled.name))


def _compile(code: Code, folder: Path, target: Path) -> None:
    # Each source is wrapped in a file that defines its macros, so that none of the FMU's text reaches a command line.
    macros = "".join(f"#define {name} {value}\n" for name, value in code.defines)
    wrappers = [folder / f"plantloop_{index}.c" for index in range(len(code.sources))]
    for wrapper, source in zip(wrappers, code.sources, strict=True):
        wrapper.write_text(f'{macros}#include "{source}"\n', encoding="utf-8")
    include = [folder / "sources", *(folder / name for name in code.include), fmpy_folder() / "c-code"]
    compile_library(wrappers, target, include=include)
