import pandas as pd
import pytest

import cosim

BASE = "[sensors]\nx = { std = 0.01 }\n[estimators.ekf]\nmethod = 'ekf'\n"
TOP = "stop = 10\nsample = 1"


def table(name="c", method="mpc", track="{ x = 4 }", move="{ u = { max = 5 } }", more=""):
    return f"[controllers.'{name}']\nmethod = '{method}'\ntrack = {track}\nmove = {move}\n{more}\n"


def test_one_controller_stays_at_the_top_and_several_get_subfolders(scenario, command, tmp_path):
    out = tmp_path / "out"
    done = command("run", scenario(BASE + table("a b") + table("pi", "pi"), top=TOP), "--out", out)
    assert done.status == 0 and "the best of 2 controllers" in done.out
    assert not (out / "signals.csv").exists() and (out / "pi" / "metrics.csv").exists()
    assert 'href="a%20b/report.html"' in (out / "report.html").read_text(encoding="utf-8")
    (out / "pi" / "notes.txt").write_text("mine")

    result = cosim.run(scenario(BASE + table(), top=TOP), out=out)
    assert (out / "pi" / "notes.txt").read_text() == "mine" and not (out / "a b").exists()
    assert list(pd.read_csv(out / "control.csv"))[:5] == ["controller", "cost", "violations", "step_ms", "failures"]
    pd.testing.assert_frame_equal(cosim.Result.load(out).signals, result.signals)

    result = cosim.run(scenario(BASE + table("a b") + table("pi", "pi"), top=TOP), out=out)
    loaded = cosim.Result.load(out)
    assert (out / "pi" / "notes.txt").read_text() == "mine" and loaded.summary == result.summary
    pd.testing.assert_frame_equal(loaded.control, result.control)
    pd.testing.assert_frame_equal(loaded.loops["pi"].signals, result.loops["pi"].signals)
    assert cosim.Result.load(out / "pi").control["controller"].tolist() == ["pi", "constant"]


def test_the_plots_have_the_setpoint_the_limit_the_moves_and_the_cost(scenario):
    result = cosim.run(scenario(BASE + table(more="limits = { direct = { max = 7 } }"), top=TOP))
    traces = result.plot().data
    assert {trace.name: trace.y[0] for trace in traces if trace.name in ("set-point", "limit", "bound")} == {
        "set-point": pytest.approx(3.6 * 4),
        "limit": 7,
        "bound": 5,
    }
    assert [trace.y[-1] for trace in traces[-2:]] == pytest.approx(11 * result.control["cost"][::-1])


def test_violations_are_counted_on_the_true_plant_and_the_limit_is_named(scenario):
    blind = "[disturbances]\nd = 3\n[estimators.ekf]\nmethod = 'ekf'\n"
    result = cosim.run(scenario(blind + table(more="limits = { x = { max = 4.5 } }"), top=TOP))
    count = (result.signals["plant.x"] > 4.5).sum()
    assert count > 3 and result.control["violations"].tolist() == [count, 0]
    assert result.outcome.troubles == [f"c: x was beyond its limit at {count} of the samples."]


def test_the_best_constant_input_is_found_within_the_limits(scenario):
    text = (
        f"{BASE}[controllers.c]\nmethod = 'nmpc'\nmaximize = 'x'\nhorizon = 3\nmove.u = {{ max = 5 }}\nlimits.x.max = 4"
    )
    result = cosim.run(scenario(text, top="stop = 100\nsample = 10"))
    cost = result.control.set_index("controller")["cost"]
    assert result.info["control"]["best_constant"]["u"] == pytest.approx(2, abs=0.01)
    assert cost["c"] == pytest.approx(-4 * 10 / 11, abs=0.02) and cost["c"] < cost["best-constant"] < cost["constant"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(move="{ u = { min = 2, max = 1 } }"), "controllers.c.move.u: the lower end, 2, is above"),
        (table(move="{ u = { min = 200 } }"), "controllers.c.move.u: .* outside the model's range"),
        (table(more="limits = { u = { min = 6 } }"), "limits.u: .* outside move.u"),
        (table(more="limits = { x = {} }"), "limits.x: give a min, a max or both"),
        (table(move="{ tau = {} }"), "controllers.c.move.tau"),
        (table(move="{ u = { maxx = 1 } }"), 'Did you mean "max"'),
        (table(track="{ xx = 1 }"), 'track.xx: .* Did you mean "x"'),
        (table(track="{ x = '1 K' }"), "track.x.setpoint: .* cannot be converted"),
        (table(track="{}"), "a variable to track, or one to maximize"),
        (table(method="nmcp"), 'method: .* Did you mean "nmpc"'),
        (table(method="empc"), 'needs the key "maximize"'),
        (table(method="adaptive-mpc"), "it has none"),
        (table(more="horizn = 3"), 'Did you mean "horizon"'),
        (table(more="estimator = 'ekff'"), 'Did you mean "ekf"'),
        (table(method="pi", more="deadline = '1 ms'"), 'pi has no key "deadline"'),
        (table("constant"), "is taken"),
        (table("c") + table("C"), "is taken"),
        (table("../up"), "must suit a folder"),
        (table() + "[disturbances]\nu = 1", "a controller moves it"),
        ("[controllers.c]\ntrack = { x = 1 }\nmove = { u = {} }", '"method" is missing'),
    ],
)
def test_a_wrong_controller_is_refused_with_its_place(scenario, text, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(scenario(BASE + text, top=TOP))


def test_a_controller_needs_an_estimator(scenario):
    with pytest.raises(cosim.InputError, match="has no estimator"):
        cosim.run(scenario(table(), top=TOP))


@pytest.mark.parametrize(("answer", "message"), [(1.0, "numbers by name"), ({"uu": 1}, 'Did you mean "u"')])
def test_a_wrong_answer_of_a_users_controller_is_refused(scenario, answer, message):
    class Wrong:
        def act(self, estimate, inputs):
            return answer

    with pytest.raises(cosim.InputError, match=f"controllers.mine: .*{message}"):
        cosim.run(scenario(BASE + table(), top=TOP), controllers={"mine": Wrong()})


def test_a_zone_costs_nothing_within_and_a_forecast_keeps_the_plant_there(scenario):
    keys = {
        "track": "{ x = { zone = ['-3.6 t/h', 1], weight = 1 } }",
        "move": "{ u = { max_change = 1, weight = 0.01 } }",
    }
    chance = "limits.x = { max = 30, probability = 0.9 }"
    rest = "[inputs]\nd = { steps = [[0, 0], [5, 6]] }\n" + BASE + table("blind", **keys, more=chance)
    result = cosim.run(scenario(rest + table("seeing", **keys, more="forecast = ['d']"), top=TOP))
    cost, x = result.control.set_index("controller")["cost"], result.comparison["blind.x"]
    assert cost["blind"] == pytest.approx(((x - x.clip(-1, 1)) ** 2).mean()) and cost["seeing"] < cost["blind"] / 100
    assert [trace.y[0] for trace in result.plot().data if trace.name == "zone"] == pytest.approx([-3.6, 3.6])


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("[disturbances]\nd = 1\n" + BASE + table(more="forecast = ['d']"), 'forecast: the future of "d" is not known'),
        (BASE + table(more="forecast = ['u']"), 'forecast: the controller moves "u"'),
        ("[inputs]\nd = 1\n" + BASE + table(method="pi", more="forecast = ['d']"), "pi makes no plan"),
        (BASE + table(track="{ x = { zone = [2, 1] } }"), "track.x.zone: the lower end"),
        (BASE + table(track="{ x = { weight = 1 } }"), "track.x: give either a setpoint or a zone"),
        (BASE + table(more="limits.x = { max = 1, probability = 1 }"), "limits.x: probability must be"),
    ],
    ids=range(6),
)
def test_a_bad_zone_forecast_or_probability_is_refused(scenario, rest, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(scenario(rest, top=TOP))
