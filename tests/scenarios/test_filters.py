"""One seeded run of each of the filters' experiments. docs/results.md has the means over many."""

import pytest

from benchmarks.papers.model_bank import pooled, winner
from benchmarks.papers.tables import results


def run(name, only=None):
    def edit(keys):
        keys["estimators"] = {name: keys["estimators"][name] for name in only or keys["estimators"]}

    return next(results(name, edit, seeds=1))


def errors(result):
    return result.metrics.set_index(["estimator", "signal"])["rmse"]


def test_on_skewed_noise_the_abridged_filter_reaches_the_riccati_limit_and_the_adaptive_one_beats_it():
    result = run("linear-skewed-noise")
    assert result.signals["ags-ekf.x1.std"].iloc[-1] ** 2 == pytest.approx(0.344226, rel=1e-4)
    error = errors(result)
    assert error["agsf", "x1"] < error["ags-ekf", "x1"] < error["agsf-prior", "x1"] < error["ekf", "x1"]


def test_the_gaussian_sum_filter_diverges_on_the_gas_reactor_and_says_so():
    result = run("gas-skewed-noise", ["clip", "gsf"])
    failures = result.metrics.groupby("estimator")["failures"].first()
    assert failures["gsf"] > 0 == failures["clip"]
    assert result.signals["clip.pA"].min() >= 0
    assert result.signals["gsf.pA"].notna().all()


@pytest.mark.parametrize(
    ("name", "estimators", "signal", "gain"),
    [
        ("gas-active-bound", ["clip", "truncate"], "pB", 10),
        ("gas-bad-first-guess", ["clip", "truncate", "particle"], "pB", 50),
        ("williams-otto-active-bounds", ["clip", "truncate"], "XG", 10),
        ("styrene-active-bounds", ["clip", "truncate"], "Cm", 2),
        ("williams-otto-uniform-noise", ["ags-ekf", "gsf", "agsf-prior"], "XB", 1.2),
        ("wastewater-bimodal-noise", ["ags-ekf", "agsf-prior"], "xb", 1),
    ],
)
def test_knowing_the_bounds_and_the_noise_beats_both_the_plain_filter_and_open_loop(name, estimators, signal, gain):
    result = run(name, [*estimators, "ekf"])
    error = errors(result)
    for estimator in estimators:
        assert gain * error[estimator, signal] < min(error["ekf", signal], error["open-loop", signal])
    assert not result.metrics["failures"].any()


@pytest.mark.parametrize(
    ("name", "suspect", "value"),
    [
        ("flotation-bank-ash", "feedAshFraction", 0.3185),
        ("flotation-bank-solids", "feedSolidsFraction", 0.13),
        ("two-reactors-bank", "T0", 320),
    ],
)
def test_the_bank_finds_what_is_off_and_by_how_much(name, suspect, value):
    result = run(name, ["bank"])
    assert winner(result) == suspect
    assert result.signals[f"bank.{suspect}"].iloc[-1] == pytest.approx(value, rel=0.03)


def test_two_faults_at_once_leave_the_banks_solids_as_biased_as_open_loop():
    result = run("flotation-bank-two-faults", ["bank"])
    assert winner(result) == "feedAshFraction"
    assert pooled(result.metrics, "bank", "solids") > 0.9 * pooled(result.metrics, "open-loop", "solids")


def test_the_wrong_unknowns_fit_the_sensors_and_not_the_other_states():
    error = errors(run("two-reactors-hidden-bias"))
    assert error["augmented", "T1"] < 0.05 * error["open-loop", "T1"]
    assert error["augmented", "CA1"] > 0.9 * error["open-loop", "CA1"]
