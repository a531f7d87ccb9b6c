import json
import shutil

import lxml.html
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playwright.sync_api import sync_playwright

import cosim
from cosim.report.thinning import envelope, extremes

TEXT = """
[disturbances]
d = { steps = [[10, 1]] }
[sensors]
x = { std = 0.05 }
[estimators.soft]
method = "ekf"
unknown = { d = { std = 0.02 } }
"""
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
RANGES = "[...document.querySelectorAll('.plot')].map(plot => plot.layout.xaxis.range)"


@settings(max_examples=30, derandomize=True, deadline=None)
@given(count=st.integers(1, 5000), most=st.integers(2, 300), seed=st.integers(0, 9))
def test_thinning_keeps_the_peaks_and_the_band_covers_its_original(count, most, seed):
    times, values = np.arange(count, dtype=float), np.random.default_rng(seed).standard_cauchy(count)
    kept = extremes(values, most)
    assert len(kept) <= most + 2
    assert {0, count - 1, values.argmin(), values.argmax()} <= set(kept)
    edges, low, high = envelope(times, values - 1, values + 1, most)
    assert (np.interp(times, edges, low) <= values - 1).all()
    assert (np.interp(times, edges, high) >= values + 1).all()


def test_the_summary_admits_when_an_estimator_is_no_use(scenario):
    misled = "[sensors]\nx = { std = 0.01, bias = 1 }\n[estimators.soft]\nmethod = 'ekf'"
    summary = cosim.run(scenario(misled)).summary
    assert "no better than the model without sensors. That model is exact here" in summary
    disturbed = cosim.run(scenario(f"[disturbances]\nd = 0.1\n{misled.replace('bias = 1', 'bias = 5')}"))
    assert disturbed.summary.endswith("no better than the model without sensors.")


def test_plot_gives_a_figure_in_display_units(scenario):
    result = cosim.run(scenario(TEXT))
    truth = next(trace for trace in result.plot("x").data if trace.name == "truth")
    assert truth.y == pytest.approx(3.6 * result.signals["plant.x"].to_numpy())


@pytest.fixture(scope="module")
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not installed, and the report needs a browser to be tested")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser.new_context(offline=True).new_page()
        browser.close()


def test_the_report_works_offline_with_linked_zoom_and_keeps_text_as_text(page, scenario, tmp_path):
    result = cosim.run(scenario(TEXT))
    address = result.save(tmp_path / "out").as_uri()
    surprises = []
    page.on("pageerror", surprises.append)
    page.on("dialog", lambda dialog: (surprises.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == address or surprises.append(request.url))
    page.goto(address)
    page.wait_for_function("[...document.querySelectorAll('.plot')].every(plot => plot.querySelector('.trace'))")

    assert page.inner_text("#outcome") == result.summary
    assert "Flow <b>out</b> </script>" in page.inner_text("body")
    flow = page.locator("figure", has_text="Flow <b>")
    assert flow.locator(".ytitle").text_content() == "t/h"
    assert set(flow.locator(".legendtext").all_text_contents()) == {"truth", "measured", "soft", "open-loop"}
    drawn = flow.locator(".plot").evaluate("plot => [...plot._fullData.find(trace => trace.name == 'truth').y]")
    assert drawn == pytest.approx(3.6 * result.signals["plant.x"].to_numpy())

    area = page.locator(".nsewdrag").first
    area.drag_to(area, source_position={"x": 200, "y": 40}, target_position={"x": 400, "y": 140}, force=True)
    page.wait_for_function(f"{RANGES}.every(([start, end]) => start > 5 && end < 45)")
    assert len({tuple(each) for each in page.evaluate(RANGES)}) == 1
    area.dblclick(force=True)
    page.wait_for_function(f"{RANGES}.every(([start, end]) => start == 0 && end == 50)")
    assert surprises == []


def test_a_verdicts_logarithmic_axis_is_labelled_with_whole_values_in_order(page, scenario, tmp_path):
    page.goto(cosim.validate(scenario(TEXT), runs=2, workers=1).save(tmp_path / "out").as_uri())
    labels = page.locator(".plot").first.locator(".ytick")
    labels.first.wait_for()
    values = [float(text.replace("\N{MINUS SIGN}", "-")) for text in labels.all_text_contents()]
    assert 2 <= len(values) <= 8
    assert values == sorted(values)


def test_the_doubt_follows_the_outcome_and_an_estimator_keeps_its_colour_in_a_verdict(scenario, tmp_path):
    path = scenario(
        """[disturbances]
        d = 1
        [sensors]
        x = { std = 0.1 }
        [estimators]
        told = { method = "kf", parameters = { d = 1 } }
        misled = { method = "kf" }"""
    )

    def read(result, folder):
        """The words after the outcome, and each plot's traces by its title."""
        tree = lxml.html.fromstring(result.save(tmp_path / folder).read_bytes())
        plots = {each.findtext(".//b"): json.loads(each.findtext("script"))["traces"] for each in tree.iter("figure")}
        return tree.get_element_by_id("outcome").getnext().text_content(), plots

    doubt, plots = read(cosim.run(path), "run")
    assert "misled is overconfident" in doubt
    in_run = {trace["name"]: trace.get("line", {}).get("color") for trace in plots["x"]}
    advice, plots = read(cosim.validate(path, runs=2, workers=1), "verdict")
    assert advice.startswith("misled, under [estimators.misled]: ")
    assert "under unknown" in advice
    colours = [plots[f"x by {name}"][0]["line"]["color"] for name in ("told", "misled")]
    assert colours == [in_run["told"], in_run["misled"]]
    assert colours[0] != colours[1]
