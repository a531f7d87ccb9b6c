"""OpenModelica and the Standard Library, for the tests that ask for them. No other test sees them."""

import os
import shutil
from pathlib import Path

import pytest

# Kept in the environment, so that pytest's workers find what the next lines hide.
os.environ.setdefault(
    "PLANTLOOP_TEST_OMC",
    os.environ.get("PLANTLOOP_OMC")
    or shutil.which("omc")
    or shutil.which("omc", path=Path(os.environ.get("OPENMODELICAHOME", "/none"), "bin"))
    or "",
)
os.environ["PLANTLOOP_OMC"] = "none"
for name in ("MODELICAPATH", "OPENMODELICALIBRARY"):
    os.environ.pop(name, None)


def _given(variable, what, *, required_in_ci=True):
    path = os.environ.get(variable)
    if not path or not Path(path).exists():
        give_up = pytest.fail if required_in_ci and os.environ.get("CI") else pytest.skip
        give_up(f"needs {what}: set {variable}")
    return Path(path)


@pytest.fixture(scope="module")
def omc():
    """The real omc, for the whole module: `pytestmark = pytest.mark.usefixtures("omc")`."""
    path = _given("PLANTLOOP_TEST_OMC", "OpenModelica's omc on the PATH, or its path")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PLANTLOOP_OMC", str(path))
        yield path


@pytest.fixture(scope="session")
def msl3():
    return _given("PLANTLOOP_TEST_MSL3", "a folder with the Modelica Standard Library 3.2.3")


@pytest.fixture(scope="session")
def msl4():
    return _given("PLANTLOOP_TEST_MSL4", "a folder with the Modelica Standard Library 4", required_in_ci=False)
