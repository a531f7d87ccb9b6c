"""The observers on the bundled plants, against the papers' printed numbers and against open loop."""

import numpy as np
import pytest

import cosim
from benchmarks.papers.observers import mill, slurry
from benchmarks.papers.tables import results
from pyest import Gaussian, Guess, HighGainObserver, InputError, RandomWalk, TakagiSugenoObserver, UnknownInputObserver
from pyest.analysis.wavelets import detect_disturbances
from pyest.estimators.observers.design.lmi import scheduled_gains

FLOWS = {"product": Gaussian(1.6), "recycle": Gaussian(1.6)}


def scores(scenario):
    return cosim.run(scenario, compiler="builtin").metrics.set_index(["estimator", "signal"])


def test_the_slurry_design_has_the_printed_matrices():
    for name, (printed, ours) in slurry.design_entries().items():
        assert ours == pytest.approx(printed, rel=2e-3), name


def test_the_pressure_balance_gives_the_viscosity_of_an_independent_prototype():
    model = cosim.load_model("Plants.Slurry.ObserverLine").with_unknown(wIn=RandomWalk(0), mu=RandomWalk(0))
    for change, viscosity in ((0, 0.0316250), (1, 0.0249866), (-1, 0.0393193)):
        guess = {"rho": Guess(model["rho"].start + change)}
        uio = UnknownInputObserver(
            model, dt=0.1, sensors={"Q": Gaussian(1)}, initial=guess, balances={"mu": "imbalance"}
        )
        assert uio.correct({})["mu"] == pytest.approx(viscosity, rel=1e-5)


def test_slurry_uio_beats_open_loop_and_loses_to_the_ekf():
    table = scores("slurry-uio")
    density = table.xs("rho", level="signal")["rmse"]
    assert density["ekf"] < density["uio-smoothed"] < density["uio"] < 2.2 < density["open-loop"]
    assert table["rms"]["uio", "mu"] < 0.11
    assert not table["failures"].any()


def test_the_power_law_gives_the_viscosity_and_the_balance_runs_away_counted():
    viscosity = scores("slurry-viscosity-routes").xs("mu", level="signal")
    assert viscosity["rms"]["power-law-smoothed"] < 0.015
    assert viscosity["rms"]["power-law"] < 0.11 < viscosity["rms"]["open-loop"] < viscosity["rms"]["balance"]
    assert viscosity["failures"]["balance"] > 1000


def test_wavelets_find_the_four_steps_with_the_peaks_of_an_independent_prototype():
    signals = cosim.run("slurry-pressure-steps", compiler="builtin").signals
    noisy, exact = (detect_disturbances(signals[name], dt=0.1) for name in ("sensor.dp", "plant.dp"))
    assert [found.time for found in noisy] == pytest.approx(list(slurry.EVENTS), abs=1)
    assert [found.peak for found in exact] == pytest.approx([-419, 80, -215, -251], abs=1)
    assert [found.fine_peak for found in exact] == pytest.approx([-319, 61, -163, -191], abs=1)


def test_the_printed_gains_and_ours_make_every_vertex_of_the_mill_stable():
    A, C = mill.vertices()
    printed = np.linalg.eigvals(A - mill.PRINTED_GAINS @ C).real.max(axis=1)
    assert printed == pytest.approx([-42.1, -16.4, -11.1, -11.1], abs=0.06)
    ours = scheduled_gains(A, C)
    assert ours.least_bound == pytest.approx(1.0005, abs=2e-4)
    assert np.linalg.eigvals(A - ours.gains @ C).real.max() < 0


def test_the_printed_gains_reach_the_printed_accuracy_when_told_the_true_premises():
    (result,) = results("mill-observer", mill.plant_alone("3.6 s", noise=False), seeds=1)
    errors = mill.errors_with_true_premises(result.signals, mill.PRINTED_GAINS)
    assert np.linalg.norm(errors.loc[2.9:].iloc[0]) < 5e-4
    assert (np.sqrt((errors.loc[1:] ** 2).mean()) < [0.01, 0.03]).all()


def test_with_estimated_premises_the_mill_observer_diverges_and_says_so():
    result = cosim.run("mill-observer", compiler="builtin")
    load = result.metrics[result.metrics["signal"] == "load"].set_index("estimator")
    assert load["rmse"]["ekf"] < 1500 < load["rmse"]["open-loop"] < load["rmse"]["ts-observer"]
    assert load["failures"]["ts-observer"] > 1000


def test_jacobian_vertices_find_the_mill_load_only_if_the_hardness_is_known():
    model = cosim.load_model("Plants.Cement.MillCircuit")
    with pytest.raises(InputError, match="a mode of load and hardness, with a pole at 0"):
        TakagiSugenoObserver(model.with_unknown(hardness=RandomWalk(0)), dt=36, sensors=FLOWS)
    observer = TakagiSugenoObserver(model, dt=36, sensors=FLOWS, initial={"load": Guess(3e4)})
    values, _ = observer.run(np.tile([35, 106.831], (300, 1)), np.full((300, 3), np.nan), ["load"])
    assert values[-1] == pytest.approx(44560.4, abs=1)


def test_the_flotation_bank_splits_into_the_thesis_subsystems():
    model = cosim.load_model("Plants.Flotation.Bank")
    observer = HighGainObserver(model, dt=60, sensors={"liquid[5]": Gaussian(50), "ash[5]": Gaussian(6)}, rate=1e-8)
    for part, kind in zip(observer._parts, ("liquid", "ash"), strict=True):
        names = {model.states[index].name for index in part.states}
        assert names == {f"{each}[{cell}]" for each in ("solids", kind) for cell in range(1, 6)}
        assert len(part.K) == 10


def test_on_the_flotation_bank_the_estimators_forget_the_guess_but_cannot_mend_the_model():
    exact, wrong = (
        scores(name).xs("ash[5]", level="signal") for name in ("flotation-observers", "flotation-wrong-model")
    )
    assert set(exact.index) >= {"ekf", "mhe", "high-gain", "open-loop"}
    for table in (exact, wrong):
        assert table["rmse"].to_numpy() == pytest.approx(table["rmse"]["open-loop"], rel=0.2)
    assert exact["rmse"].max() < 0.6
    assert wrong["rmse"].min() > 2
