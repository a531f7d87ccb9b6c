import stat
import subprocess
import sys
import tracemalloc
import zipfile

import pytest

from cosim.fmi import Setup, archive, describe, open_plant
from pyest.errors import InputError
from pyest.native import c_compiler

LAUGHS = '<!DOCTYPE x [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">]><fmiModelDescription fmiVersion="2.0" modelName="&b;"/>'


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"modelDescription.xml": None}, "has no modelDescription.xml"),
        ({"modelDescription.xml": None, "Probe/modelDescription.xml": "<a/>"}, "must be at the top"),
        ({"modelDescription.xml": "<fmiModelDescription"}, "not well-formed XML.*line 1"),
        ({"modelDescription.xml": ""}, "not well-formed XML"),
        ({"modelDescription.xml": '<fmiModelDescription fmiVersion="4.0"/>'}, 'version is "4.0"'),
        ({"modelDescription.xml": LAUGHS}, "Entity expansion"),
        ({"modelDescription.xml": LAUGHS.encode("utf-16")}, "Entity expansion"),
        ({"modelDescription.xml": "<a>" + "<b/>" * archive.MOST_XML_TAGS + "</a>"}, "limit of 1,000,000 XML tags"),
        ({"../out.txt": "x"}, '"../out.txt" would unpack outside'),
        ({"resources/../../out.txt": "x"}, '"resources/../../out.txt" would unpack outside'),
        ({"/out.txt": "x"}, '"/out.txt" would unpack outside'),
        ({"..\\out.txt": "x"}, "would unpack outside"),
        ({"C:/out.txt": "x"}, "would unpack outside"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_archive_is_refused_with_its_cause(make_probe, entries, words):
    path = make_probe(entries=entries)
    with pytest.raises(InputError, match=words) as caught:
        describe(path)
    assert str(caught.value).startswith(str(path))


def test_a_file_that_is_not_a_whole_zip_is_refused(make_probe, tmp_path):
    whole, path = make_probe().read_bytes(), tmp_path / "vendor.fmu"
    spoilt = whole[:100] + bytes(50) + whole[150:]
    for data, words in [(whole[:-200], "truncated"), (b"", "not a zip"), (b"text", "not a zip"), (spoilt, "damaged")]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=words):
            describe(path)
    with pytest.raises(InputError, match=r'no such file\. Did you mean "vendor\.fmu"'):
        describe(tmp_path / "vendr.fmu")
    with pytest.raises(InputError, match="cannot be read"):
        describe(tmp_path)


@pytest.mark.parametrize("name", ["modelDescription.xml", "resources/table"])
def test_a_size_past_the_limit_is_refused_without_unpacking(make_probe, name):
    path = make_probe(entries={name: "x"})
    with zipfile.ZipFile(path, "a") as fmu:
        fmu.getinfo(name).file_size = 10**8 if name.endswith(".xml") else 10**10
        fmu.writestr("forces a new index", "")
    tracemalloc.start()
    with pytest.raises(InputError, match=r"past the size limit of (64|1,000) MB"):
        describe(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


def test_a_vast_array_is_refused_before_it_is_spelled_out(make_probe):
    with pytest.raises(InputError, match='"weights" it is past the limit'):
        describe(make_probe(3, edit={'<Dimension start="3"/>': '<Dimension start="1000000000000"/>'}))


def test_a_link_becomes_a_copy_and_may_not_point_outside(make_probe, tmp_path):
    def linked(target):
        path, link = make_probe(entries={"resources/real": "data"}), zipfile.ZipInfo("resources/link")
        link.external_attr = (stat.S_IFLNK | 0o777) << 16
        with zipfile.ZipFile(path, "a") as fmu:
            fmu.writestr(link, target)
        return path

    with archive.Archive(linked("real")) as opened:
        opened.unpack(tmp_path)
    assert (tmp_path / "resources/link").read_text() == "data"
    with pytest.raises(InputError, match='"resources/link" would unpack outside'):
        describe(linked("../../elsewhere"))


@pytest.mark.skipif(sys.platform != "linux", reason="links a library the Linux way")
@pytest.mark.parametrize("isolate", [False, True])
def test_a_missing_shared_library_is_named(make_probe, tmp_path, scratch, isolate):
    (tmp_path / "licence.c").write_text("int licensed(void) { return 1; }")
    (tmp_path / "fmu.c").write_text("int licensed(void); int check(void) { return licensed(); }")
    for words in (["licence.c", "-o", "liblicence.so"], ["fmu.c", "-o", "fmu.so", "-L.", "-llicence"]):
        subprocess.run([*c_compiler(), "-shared", "-fPIC", *words], cwd=tmp_path, check=True)
    path = make_probe(entries={"binary": (tmp_path / "fmu.so").read_bytes()})
    with pytest.raises(InputError, match=r"needs the shared library (\./)?liblicence\.so, which is missing"):
        open_plant(describe(path), Setup([], [], isolate=isolate))
    assert not list(scratch.iterdir())


def test_a_binary_that_is_not_a_library_is_refused(make_probe, scratch):
    with pytest.raises(InputError, match="library cannot be loaded"):
        open_plant(describe(make_probe(entries={"binary": "junk"})), Setup([], [], isolate=False))
    assert not list(scratch.iterdir())
