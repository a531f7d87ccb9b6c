"""The parts of FMPy that it does not document, and for which its version is pinned."""

import ctypes

import pytest
from fmpy.sundials import libraries

from cosim.errors import PlantError
from cosim.fmi.binaries import fmpy_folder


def test_its_schemas_and_headers_are_where_we_look():
    names = ["schema/fmi1/fmiModelDescription.xsd"]
    names += [f"schema/fmi{n}/fmi{n}ModelDescription.xsd" for n in (2, 3)] + [
        f"c-code/fmi{n}Functions.h" for n in (2, 3)
    ]
    assert [name for name in names if not (fmpy_folder() / name).is_file()] == []


def test_its_sundials_is_the_version_whose_functions_we_call():
    text = ctypes.create_string_buffer(32)
    libraries.sundials_core.SUNDIALSGetVersion(text, len(text))
    assert text.value.startswith(b"7.")


def test_its_logger_fills_in_the_arguments_of_a_message(make_probe, simulate):
    # The FMU logs "%s", with the words as an argument.
    with pytest.raises(PlantError, match="the pump ran dry"):
        simulate(make_probe(), [0, 1], ["x"], values={"fault": "fail"})
