import math
import signal

import casadi as ca
import numpy as np
import pandas as pd
import pytest

import pyest
from cosim.compilers import build, load_model
from cosim.errors import RunError
from cosim.fmi import describe, fmu_model
from pyest import Gaussian, Guess, InputError, Model, RandomWalk, Variable

ME = "model-exchange"
DIRECTIONAL = {
    2: {"<ModelExchange ": '<ModelExchange providesDirectionalDerivative="true" '},
    3: {"<ModelExchange ": '<ModelExchange providesDirectionalDerivatives="true" '},
}
SETTABLE_SWITCH = {
    'causality="output" variability="discrete"><Boolean/>': (
        'causality="output" variability="discrete" initial="exact"><Boolean start="false"/>'
    )
}
THERMOSTAT = {"x": 21, "low": 19, "high": 21.5, "power": 30}
METHODS = [
    (pyest.ExtendedKalmanFilter, {}),
    (pyest.UnscentedKalmanFilter, {}),
    (pyest.ParticleFilter, {"particles": 20}),
    (pyest.MovingHorizonEstimator, {"horizon": 3}),
]
every_method = pytest.mark.parametrize(("method", "options"), METHODS, ids=["ekf", "ukf", "particle", "mhe"])


def symbolic_probe():
    x, u, k = (ca.SX.sym(name) for name in "xuk")
    starts = [Variable("x", start=1), Variable("k", start=1)]
    return Model.from_expressions(
        {"x": u - k * x}, inputs=["u"], parameters=["k"], outputs={"y": x + u}, variables=starts
    )


def estimates(estimator, readings, inputs, names):
    rows = []
    for reading in readings:
        estimate = estimator.correct(reading)
        rows.append([[estimate[name], estimate.std(name)] for name in names])
        estimator.predict(inputs)
    assert not estimator.failures
    return np.array(rows)


def assert_agree(found, expected):
    """Estimates and their standard deviations, to 1% of a standard deviation."""
    assert np.abs(found - expected).max(axis=(0, 2)) / expected[:, :, 1].max(axis=0) == pytest.approx(0, abs=0.01)


@every_method
def test_model_exchange_agrees_with_the_symbolic_model(make_probe, method, options):
    readings = [{"y": y} for y in (1.0, 3.05, 3.02, 3.1, 2.95, 3.0, 3.04, 2.98)]

    def run(model):
        model = model.with_unknown(k=RandomWalk(std=0.01))
        estimator = method(model, dt=0.2, sensors={"y": Gaussian(0.05)}, initial={"k": Guess(1.5, 0.3)}, **options)
        return estimates(estimator, readings, {"u": 2.0}, ["x", "k", "y"])

    with fmu_model(describe(make_probe(2, ME)), isolate=False) as model:
        assert_agree(run(model), run(symbolic_probe()))


@every_method
def test_a_builtin_fmu_agrees_with_the_symbolic_model(method, options):
    symbolic = load_model("Plants.Slurry.Line")
    readings = [{"Q": symbolic["Q"].start * (1 - 0.002 * k)} for k in range(6)]

    def run(model):
        model = model.with_unknown(wIn=RandomWalk(std=1e-4), Kinf=RandomWalk(std=1e-4))
        estimator = method(model, dt=1.0, sensors={"Q": Gaussian(2e-4)}, initial={"wIn": Guess(std=0.005)}, **options)
        return estimates(estimator, readings, {}, ["rho", "Q", "mu", "wIn", "Kinf"])

    with fmu_model(describe(build("Plants.Slurry.Line", compiler="builtin").path), isolate=False) as model:
        assert_agree(run(model), run(symbolic))


@pytest.mark.parametrize(("version", "skew"), [(1, 1), (2, 1), (2, 3), (3, 1), (3, 0)])
def test_the_jacobian_is_right_even_if_the_fmus_own_derivatives_are_not(make_probe, tmp_path, version, skew):
    path, log = make_probe(version, ME, edit=DIRECTIONAL.get(version, {})), tmp_path / "model.log"
    with fmu_model(describe(path), values={"skew": skew, "k": 2}, isolate=False, log=log) as model:
        sampled = model.with_unknown(u=RandomWalk(1), k=RandomWalk(1)).discretise(0.5)
        later, _, slopes = sampled.linearised([3, 4, 2], sampled.start_context)
    decay = math.exp(-1)
    assert later.full()[0, 0] == pytest.approx(2 + decay, rel=1e-6)
    assert slopes.full()[0] == pytest.approx([decay, (1 - decay) / 2, -(1 - decay) - 0.5 * decay], rel=1e-4)
    assert ("disagree with finite differences" in log.read_text()) == (skew != 1)


def test_right_directional_derivatives_are_used(make_probe):
    # An error too small for the check to mind shows where the numbers came from.
    path = make_probe(2, ME, edit=DIRECTIONAL[2])
    with fmu_model(describe(path), values={"skew": 1 + 1e-5}, isolate=False) as model:
        sampled = model.discretise(1.0)
        slope = sampled.linearised(1, sampled.start_context)[2]
    assert math.log(slope) == pytest.approx(-1 - 1e-5, abs=1e-8)


@pytest.mark.parametrize(("method", "options"), [METHODS[0], METHODS[1], METHODS[3]], ids=["ekf", "ukf", "mhe"])
@pytest.mark.parametrize("edit", [SETTABLE_SWITCH, {}], ids=["settable", "computed"])
def test_a_thermostat_remembers_its_switch_from_sample_to_sample(make_probe, simulate, method, options, edit):
    path = make_probe(2, ME, edit=edit)
    truth = simulate(path, np.arange(12) * 0.06, ["x", "on"], values=THERMOSTAT)
    with fmu_model(describe(path), values=THERMOSTAT, isolate=False) as model:
        estimator = method(model, dt=0.06, sensors={"x": Gaussian(0.1)}, initial={"x": Guess(std=0.01)}, **options)
        found = estimates(estimator, [{}] * 12, {}, ["x", "on"])
    assert found[:, 0, 0] == pytest.approx(truth["x"], abs=1e-3)
    assert found[:, 1, 0].tolist() == truth["on"].tolist()
    assert 0 < truth["on"].sum() < 12


def test_the_jacobian_across_an_event_includes_the_shift_of_its_time(make_probe):
    with fmu_model(describe(make_probe(2, ME, edit=SETTABLE_SWITCH)), values=THERMOSTAT, isolate=False) as model:
        sampled = model.discretise(0.2)
        slope = sampled.linearised(21, sampled.start_context)[2]
    # After the switch x = 30 - 11 (x0 / 19) exp(-t).
    assert float(slope) == pytest.approx(-11 / 19 * math.exp(-0.2), rel=1e-3)


def test_a_switch_that_the_fmu_does_not_even_declare_is_remembered(make_probe, simulate):
    path = make_probe(
        2,
        ME,
        edit={'variability="discrete"><Boolean/>': "><Unknown/>"}
        | {
            '"output" variability="discrete"><Integer/>': '"output"><Unknown/>',
            '"local" variability="discrete"': '"local"',
        },
    )
    truth = simulate(path, np.arange(12) * 0.06, ["x"], values=THERMOSTAT)["x"]
    with fmu_model(describe(path), values=THERMOSTAT, isolate=False) as model:
        estimator = pyest.ExtendedKalmanFilter(model, dt=0.06, sensors={"x": Gaussian(0.1)})
        assert estimates(estimator, [{}] * 12, {}, ["x"])[:, 0, 0] == pytest.approx(truth, abs=1e-3)


def test_a_memory_that_cannot_be_restored_is_named(make_probe):
    with fmu_model(describe(make_probe(2, ME)), values={"period": 0.01}, isolate=False) as model:
        estimator = pyest.ExtendedKalmanFilter(model, dt=0.1, sensors={"x": Gaussian(0.1)})
        with pytest.warns(UserWarning, match='"ticks" is a memory'):
            estimator.predict()


def test_start_values_follow_the_parameters():
    symbolic = load_model("Plants.Slurry.Line").with_values(rhoStart=1300)
    with fmu_model(describe(build("Plants.Slurry.Line", compiler="builtin").path), isolate=False) as model:
        assert model.with_values(rhoStart=1300)["rho"].start == symbolic["rho"].start == 1300


def test_what_cannot_be_an_unknown_is_refused_with_the_reason(make_probe):
    with fmu_model(describe(make_probe(2, ME)), isolate=False) as model:
        for name, words in [("deaf", "did not take"), ("count", "Only a real number"), ("twice_k", "not an input or")]:
            with pytest.raises(InputError, match=words):
                model.with_unknown({name: RandomWalk(1)}).discretise(1.0)


def test_an_error_at_one_point_is_a_counted_failure_and_the_next_point_works(make_probe):
    with fmu_model(describe(make_probe(2, ME)), isolate=False) as model:
        sampled = model.with_unknown(k=RandomWalk(1)).discretise(1.0)
        assert math.isnan(sampled.advance([1, -1], sampled.start_context)[0][0])
        assert float(sampled.advance([1, 2], sampled.start_context)[0][0]) == pytest.approx(math.exp(-2), rel=1e-5)


def test_an_fmu_that_keeps_crashing_is_given_up_with_its_last_words(make_probe, scratch):
    model = fmu_model(describe(make_probe(2, ME)), values={"fault": "crash", "fault_time": 1.5})
    estimator = pyest.ExtendedKalmanFilter(model, dt=1.0, sensors={"x": Gaussian(0.1)})
    with pytest.warns(UserWarning, match="crashed"), pytest.raises(RunError, match="last words"), model:
        for _ in range(6):
            estimator.predict()
    assert estimator.failures
    assert not list(scratch.iterdir())


def test_ctrl_c_inside_the_fmu_reaches_the_caller(make_probe, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    with fmu_model(describe(make_probe(2, ME)), isolate=False) as model:
        estimator = pyest.ExtendedKalmanFilter(model, dt=1.0, sensors={"x": Gaussian(0.1)})
        monkeypatch.setattr(model.session, "evaluate", interrupted)
        with pytest.raises(KeyboardInterrupt):
            for _ in range(100_000):
                estimator.predict()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


READINGS = [{"y": y} for y in (1.0, 3.2, 3.3, 3.47, 3.53)]


def filtered(model, method=pyest.ExtendedKalmanFilter, **options):
    estimator = method(model, dt=0.2, sensors={"y": Gaussian(0.05)}, initial={"x": Guess(std=0.3)}, **options)
    return estimates(estimator, READINGS, {"u": 2.0}, ["x", "y"])


@every_method
def test_outputs_are_not_stale_after_a_look_at_the_event_indicators(make_probe, method, options):
    said = []
    with fmu_model(describe(make_probe(2, ME, quirk="lazy")), isolate=False, warn=said.append) as model:
        assert_agree(filtered(model, method, **options), filtered(symbolic_probe(), method, **options))
    assert not said


@pytest.mark.parametrize("version", [2, 3])
def test_outputs_that_lag_behind_the_state_are_found_named_and_brought_up_to_date(make_probe, version):
    edit = {"<ModelExchange ": '<ModelExchange needsCompletedIntegratorStep="true" '} if version == 3 else {}
    with fmu_model(describe(make_probe(version, ME, quirk="major", edit=edit)), isolate=False) as model:
        with pytest.warns(UserWarning, match='"y" depends on what was evaluated before'):
            found = filtered(model)
        assert_agree(found, filtered(symbolic_probe()))


def test_an_output_that_no_initialisation_makes_repeatable_is_refused_by_name(make_probe):
    model = fmu_model(describe(make_probe(2, ME, quirk="erratic")), isolate=False)
    with model, pytest.raises(InputError, match=r'"y" depends on what was evaluated before, even after'):
        filtered(model)


def test_estimators_that_take_turns_on_one_model_give_what_each_gives_alone(make_probe):
    said = []
    with fmu_model(describe(make_probe(2, ME, quirk="delayed")), isolate=False, warn=said.append) as model:
        alone = filtered(model)
        twins = [
            pyest.ExtendedKalmanFilter(model, dt=0.2, sensors={"y": Gaussian(0.05)}, initial={"x": Guess(std=0.3)})
            for _ in range(2)
        ]
        turns = [[estimates(each, [reading], {"u": 2.0}, ["x", "y"])[0] for each in twins] for reading in READINGS]
    assert np.array(turns)[:, 0].tolist() == np.array(turns)[:, 1].tolist() == alone.tolist()
    assert len(said) == 1 and '"y" depends on a past' in said[0]


def test_an_estimator_that_gives_the_fmu_up_leaves_it_to_the_others(make_probe):
    model = fmu_model(describe(make_probe(2, ME)), values={"fault": "die", "fault_time": 1.5}, isolate=False)
    doomed = pyest.ExtendedKalmanFilter(model, dt=1.0, sensors={"x": Gaussian(0.1)})
    with pytest.warns(UserWarning, match="all is lost"), pytest.raises(RunError), model:
        for _ in range(6):
            doomed.predict()
        assert_agree(filtered(model), filtered(symbolic_probe()))


UNDECLARED = {'<Derivatives><Unknown index="2"/></Derivatives>': ""}
CALCULATED = {' initial="exact"': ""}


@pytest.mark.parametrize(
    ("method", "options", "probe"),
    [
        *((*each, {}) for each in METHODS),
        *((*METHODS[1], probe) for probe in [{"version": 1}, {"version": 3}, {"edit": UNDECLARED}, {"quirk": "major"}]),
        (*METHODS[1], {"flags": ""}),
    ],
    ids=[
        "ekf",
        "ukf",
        "particle",
        "mhe",
        "FMI 1",
        "FMI 3",
        "states undeclared",
        "outputs only in a step",
        "fixed step",
    ],
)
def test_co_simulation_agrees_with_the_symbolic_model(make_probe, method, options, probe):
    def run(model):
        return filtered(model.with_unknown(k=RandomWalk(std=0.01)), method, **options)

    with fmu_model(describe(make_probe(**probe)), isolate=False) as model:
        assert_agree(run(model), run(symbolic_probe()))


@pytest.mark.parametrize(
    ("probe", "words"),
    [
        ({"edit": UNDECLARED | CALCULATED}, "it names no states"),
        (
            {"edit": CALCULATED},
            '"x" does not take the value that it is given, and is not declared with initial="exact"',
        ),
        ({"quirk": "steady"}, '"x" does not take the value'),
        ({"quirk": "hidden"}, '"x" goes on differently, so some are hidden'),
        ({"quirk": "delayed"}, '"y" does not follow from those'),
        ({"quirk": "major", "flags": ""}, '"y" does not follow from those'),
    ],
)
def test_co_simulation_whose_states_cannot_be_set_is_refused_with_what_is_missing(make_probe, probe, words):
    with pytest.raises(InputError, match=words), fmu_model(describe(make_probe(**probe)), isolate=False) as model:
        filtered(model)


@pytest.mark.parametrize("interface", [ME, "co-simulation"])
def test_steps_may_be_uneven(make_probe, interface):
    log = pd.DataFrame({"time": [0, 0.2, 0.25, 0.9, 1], "u": 2.0, "y": [3.0, 3.2, 3.2, 3.6, 3.6]})

    def run(model):
        return pyest.ExtendedKalmanFilter(model, dt=0.2, sensors={"y": Gaussian(0.05)}).filter(log).values["x"].tolist()

    with fmu_model(describe(make_probe(2, interface)), isolate=False) as model:
        assert run(model) == pytest.approx(run(symbolic_probe()), rel=1e-4)
