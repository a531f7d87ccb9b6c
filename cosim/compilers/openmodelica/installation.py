"""Finding omc, and running a script in it."""

import contextlib
import hashlib
import importlib.util
import os
import shutil
import site
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from cosim.errors import RunError
from cosim.files import writing
from pyest.errors import InputError
from pyest.native import cache_folder

_HALTING_SECONDS = 0.05
# CMake reads this before it compiles an FMU.
_TOOLCHAIN = r"""
# At CMake's own -O3, the C compiler needs many minutes for a large model.
set(CMAKE_C_FLAGS_RELEASE "-O1 -DNDEBUG" CACHE STRING "")

# Where its first guess, x0, already solves a nonlinear loop, omc's solver returns the solution before, x.
set(solver "${CMAKE_SOURCE_DIR}/simulation/solver/nonlinearSolverHomotopy.c")
if(EXISTS "${solver}")
  file(READ "${solver}" code)
  set(shortcut "(ftol_sqrd[*]1e-4[)][^{};]*{[^{}]*homotopyData->x)(, nlsData->nlsx)")
  string(REGEX REPLACE "${shortcut}" [[\10\2]] code "${code}")
  file(WRITE "${solver}" "${code}")
endif()
"""


@dataclass(frozen=True)
class Installation:
    omc: Path
    version: str

    def run(self, script: Path) -> str:
        """Run a script in its own folder, which also takes every temporary file, and return what was printed."""
        # omc refuses to serve as root, and OMPython starts it only from a folder named bin.
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        if is_root or self.omc.parent.name != "bin":
            command = [str(self.omc), "--locale=C", script.name]
        else:
            session = Path(__file__).with_name("session.py")
            command = [sys.executable, "-P", str(session), str(self.omc.parents[1]), script.name]
        environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(script.parent))
        # Where omc misses a library it downloads its index of packages, unless it has one. This one is empty.
        home = script.with_name("home")
        (home / ".openmodelica" / "libraries").mkdir(parents=True, exist_ok=True)
        (home / ".openmodelica" / "libraries" / "index.json").write_text('{"libs": {}}', encoding="utf-8")
        environment |= dict.fromkeys(("HOME", "APPDATA"), str(home))
        environment.setdefault("PYTHONUSERBASE", site.getuserbase())
        toolchain = script.with_name("toolchain.cmake")
        toolchain.write_text(_TOOLCHAIN, encoding="utf-8")
        environment.setdefault("CMAKE_TOOLCHAIN_FILE", str(toolchain))
        # For a Standard Library that came without its C sources, since omc has those of the tables.
        headers = [os.environ.get("C_INCLUDE_PATH"), self.omc.parents[1] / "include" / "omc" / "ModelicaExternalC"]
        environment["C_INCLUDE_PATH"] = os.pathsep.join(str(folder) for folder in headers if folder)
        environment["PATH"] = self._search_path()
        with subprocess.Popen(
            command,
            cwd=script.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        ) as process:
            try:
                return process.communicate()[0]
            except BaseException:
                _stop(process.pid)
                raise

    def _search_path(self) -> str:
        # conda-forge's omc calls a C compiler in its own folder, which is on the PATH only in an active environment.
        folders = [*os.get_exec_path(), str(self.omc.parent)]
        # omc builds with CMake, which FMPy brings along in case the machine has none.
        if importlib.util.find_spec("cmake"):
            folders.append(importlib.import_module("cmake").CMAKE_BIN_DIR)
        return os.pathsep.join(folders)


def _stop(pid: int) -> None:
    """With the C compilers that it started, which would go on writing into a folder that is about to be removed."""
    import psutil

    family: set[psutil.Process] = set()
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        # All are halted first, since one that still ran could start another, which would then be missed.
        while running := {parent, *parent.children(recursive=True)} - family:
            family |= running
            for member in running:
                with contextlib.suppress(psutil.Error):
                    member.suspend()
            time.sleep(_HALTING_SECONDS)
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()
    psutil.wait_procs([member for member in family if member.pid != pid], timeout=1)


def locate() -> Path | None:
    """The omc that $PLANTLOOP_OMC names, which may be "none"; else the one on the PATH or under $OPENMODELICAHOME."""
    if chosen := os.environ.get("PLANTLOOP_OMC"):
        if chosen != "none" and not shutil.which(chosen):
            raise InputError(f'PLANTLOOP_OMC is "{chosen}", which is no program. Give the path of omc, or "none".')
        return None if chosen == "none" else Path(str(shutil.which(chosen))).resolve()
    home = os.environ.get("OPENMODELICAHOME")
    omc = shutil.which("omc") or (shutil.which("omc", path=Path(home, "bin")) if home else None)
    return Path(omc).resolve() if omc else None


def find() -> Installation | None:
    omc = locate()
    return Installation(omc, _version(omc)) if omc else None


def _version(omc: Path) -> str:
    """Asked once for each program file, so that what is cached loads without starting omc."""
    status = omc.stat()
    identity = os.fsencode(omc) + f" {status.st_size} {status.st_mtime_ns}".encode()
    note = cache_folder() / "omc" / hashlib.sha256(identity).hexdigest()[:32]
    with contextlib.suppress(OSError, ValueError):
        if version := note.read_text(encoding="utf-8"):
            return version
    try:
        done = subprocess.run(
            [omc, "--version"], capture_output=True, text=True, errors="replace", timeout=60, check=False
        )
        failure = (done.stderr.strip() or f"exit status {done.returncode}") if done.returncode else ""
    except (OSError, subprocess.TimeoutExpired) as error:
        failure = str(error)
    if failure:
        raise RunError(f'{omc} does not run ({failure}). Mend OpenModelica, or use the compiler "builtin".')
    version = done.stdout.strip().removeprefix("OpenModelica").strip().removeprefix("v")
    with contextlib.suppress(InputError, OSError), writing(note) as draft:
        draft.write_text(version, encoding="utf-8")
    return version
