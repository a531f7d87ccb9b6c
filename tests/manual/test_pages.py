import re
import tomllib
from pathlib import Path

import pytest

import cosim
import pyest
from cosim.scenario.options import estimator_method
from cosim.scenario.schema import ScenarioSpec

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
RUNNABLE = [page for page in PAGES if re.search(r"^```(sh|python)$", page.read_text(encoding="utf-8"), re.MULTILINE)]
NEEDS_OMC = ROOT / "docs/tutorials/omedit.md"  # see test_omedit_tutorial.py
VENDOR = """model Vendor
  input Real solids(start = 0.0639);
  input Real p_feed(unit = "bar", start = 4.87114104);
  output Real flow_rate(unit = "m3/h") = 3600*line.Q;
  output Real density(unit = "g/cm3") = line.rho/1000;
  Plants.Slurry.Line line(wIn = solids, pIn = 1e5*p_feed, pOut = 381130.617);
end Vendor;
"""


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in RUNNABLE if page != NEEDS_OMC], ids=name_of)
def test_the_commands_and_the_code_of_a_page_run(page, follow):
    if re.search(r"^cosim .*vendor\.fmu", page.read_text(encoding="utf-8"), re.MULTILINE):
        Path("Vendor.mo").write_text(VENDOR)
        cosim.build("Vendor", source="Vendor.mo", compiler="builtin", out="built").path.rename("vendor.fmu")
    follow(page)


@pytest.mark.parametrize("page", [page for page in PAGES if "```toml" in page.read_text(encoding="utf-8")], ids=name_of)
def test_the_keys_in_a_page_are_those_of_a_scenario(page):
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "toml":
            keys = tomllib.loads(code)
            plant = {} if "plants" in keys else {"plant": {"model": "Any"}}
            for estimator in ScenarioSpec.model_validate({"stop": 1, "sample": 1} | plant | keys).estimators.values():
                estimator_method(estimator, seed=0)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_to_a_file_and_a_heading(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_api_reference_lists_exactly_the_public_names():
    listed = set(re.findall(r"`((?:cosim|pyest)\.\w+)`", (ROOT / "docs/api.md").read_text(encoding="utf-8")))
    assert listed == {f"{p.__name__}.{name}" for p in (cosim, pyest) for name in p.__all__ if getattr(p, name)}
