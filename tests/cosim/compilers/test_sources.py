"""Finding models in files and packages, as people keep them."""

import codecs
import subprocess
import sys

import pytest

from cosim.compilers import list_models, load_model
from cosim.compilers.source.selection import select
from pyest.errors import InputError

SITE = {
    "package.mo": 'package Site "Our site" constant Real g = 2; end Site;',
    "Parts/package.mo": "within Site;\npackage Parts end Parts;",
    "Parts/Tank.mo": "within Site.Parts;\nmodel Tank Plants.Units.Length h(start = g);\nequation der(h) = 1; end Tank;",
    "Parts/Base.mo": "within Site.Parts;\npartial model Base annotation (experiment(StopTime = 5)); end Base;",
    "Cascade.mo": 'within Site;\n// model Old\nmodel Cascade "Two " + "tanks"\n  Parts.Tank tank[2];\nend Cascade;',
    "Other.mo": 'within Site;\nmodel Other = Cascade "Another";',
    "._Cascade.mo": "\0\5 left by a file manager",
}


@pytest.fixture
def site(tmp_path):
    for name, text in SITE.items():
        path = tmp_path / "site 1.0" / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    return tmp_path / "site 1.0"


@pytest.mark.parametrize("part", ["", "package.mo", "Cascade.mo", "Parts"])
def test_a_package_is_found_from_any_of_its_parts_and_may_use_the_bundled_one(site, part, monkeypatch):
    monkeypatch.chdir(site.parent)
    state = load_model("Site.Other", source=f"{site.name}/{part}")["tank[2].h"]
    assert (state.start, state.unit) == (2, "m")


def test_lists_plants_and_not_their_parts(site):
    assert list_models(source=site) == {"Site.Cascade": "Two tanks", "Site.Other": "Another"}
    assert {"Plants.Slurry.Line", "Plants.Cement.MillCircuit", "Plants.Flotation.Bank"} <= list_models().keys()
    assert not [name for name in list_models() if ".Components." in name or ".Interfaces." in name]


def test_an_error_names_the_file_of_the_package_that_it_is_in(site):
    tank = site / "Parts" / "Tank.mo"
    tank.write_text(tank.read_text().replace("der(h) = 1", "der(h) = delay(h, 1.0)"))
    with pytest.raises(InputError, match=r"Tank\.mo:3: .*`delay`"):
        load_model("Site.Cascade", source=site)


def test_a_broken_file_stops_only_the_models_that_use_it(site):
    (site / "Other.mo").write_text("within Site;\nmodel Other\n  Real x = ;\nend Other;")
    assert load_model("Site.Cascade", source=site).states
    with pytest.raises(InputError, match=r"Other\.mo:3: syntax error"):
        load_model("Site.Other", source=site)


@pytest.mark.parametrize(
    ("model", "part", "message"),
    [
        ("Site.Cascad", "", 'Did you mean "Site.Cascade"'),
        ("Cascade", "", 'Did you mean "Site.Cascade"'),
        ("Site.Parts", "", "is a package"),
        ("Site.Parts.Base", "", "is a partial model"),
        ("Site.Cascade", "Cascad.mo", 'no such file. Did you mean "Cascade.mo"'),
        ("Site.Cascade", "..", "has no package.mo"),
        ('Site.Cascade); system("x', "", "there is no model"),
    ],
)
def test_a_wrong_name_or_path_gets_the_nearest_right_one(site, model, part, message):
    with pytest.raises(InputError, match=message):
        load_model(model, source=site / part)


def test_a_misspelt_bundled_model_gets_the_nearest_name():
    with pytest.raises(InputError, match=r'Did you mean "Plants\.Slurry\.Line"'):
        load_model("Plants.Slury.Line")


@pytest.mark.parametrize(
    ("mark", "encoding", "newline"),
    [(codecs.BOM_UTF8, "utf-8", "\r\n"), (b"", "utf-16", "\r\n"), (b"", "cp1252", "\n"), (b"", "utf-8", "\r")],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, mark, encoding, newline):
    text = 'within ;\nmodel M // débit\n  Real x(start = 3) "Température, °C";\nequation der(x) = 1;\nend M;'
    (tmp_path / "M.mo").write_bytes(mark + text.replace("\n", newline).encode(encoding))
    state = load_model("M", source=tmp_path / "M.mo")["x"]
    assert (state.start, state.description) == (3, "Température, °C")


def test_a_cached_model_loads_without_the_compiler_and_follows_an_edit(site):
    load_model("Site.Cascade", source=site)
    code = """import sys; from cosim.compilers import load_model
assert load_model("Site.Cascade", source=sys.argv[1]).states; assert not {"rumoca", "scipy"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code, site], check=True)
    (site / "package.mo").write_text(SITE["package.mo"].replace("g = 2", "g = 3"))
    assert load_model("Site.Cascade", source=site).states[0].start == 3


def test_a_damaged_cache_is_replaced(site, tmp_path, monkeypatch):
    monkeypatch.setenv("PLANTLOOP_CACHE", str(tmp_path / "cache"))
    load_model("Site.Cascade", source=site)
    (cached,) = (tmp_path / "cache" / "models").iterdir()
    cached.write_bytes(cached.read_bytes().replace(b"2.0", b"7.0"))
    assert load_model("Site.Cascade", source=site).states[0].start == 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('annotation(experiment(StopTime = 2*3600, Interval = 1/4, __Dymola_Algorithm = "Dassl"));', (7200, 0.25)),
        (
            "parameter Real day = 24*60^2; annotation(experiment(StopTime = (1 + 2)*day, Interval = -(-.5)));",
            (259200, 0.5),
        ),
        ("extends Base; annotation(experiment(Interval = 2));", (5, 2)),
    ],
)
def test_an_experiment_may_be_arithmetic_and_inherited_in_part(saved, text, expected):
    base = "model Base Real y annotation(experiment(Interval = 9)); annotation(experiment(StopTime = 5)); end Base;"
    experiment = select("M", saved(f"{base} model M {text} end M;")).experiment
    assert (experiment["StopTime"], experiment["Interval"]) == expected


def test_a_stop_time_that_cannot_be_worked_out_is_said_to_be_ignored(saved, caplog):
    assert select("M", saved("annotation(experiment(StopTime = exp(3)));")).experiment == {}
    assert "M.mo:1: StopTime = exp(3) is ignored" in caplog.text
