import casadi as ca
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from pyest import ExtendedKalmanFilter, Gaussian, Guess, InputError, Model, ModelBank, RandomWalk, Variable

a, b, leak, feed = (ca.SX.sym(name) for name in ("a", "b", "leak", "feed"))
TANKS = Model.from_expressions({"a": feed - a, "b": a - b - leak}, inputs=["feed", "leak"])
WALKS = {"feed": RandomWalk(0.02), "leak": RandomWalk(0.03)}
TUNING = {"dt": 0.5, "sensors": {"a": Gaussian(0.1), "b": Gaussian(0.2)}}


def test_probabilities_follow_bayes_rule_over_separate_filters_and_the_leader_is_reported():
    candidates = {"nominal": [], "feed": ["feed"], "both": ["feed", "leak"]}
    bank = ModelBank(TANKS.with_unknown(WALKS), candidates=candidates, floor=0, **TUNING)
    filters = [
        ExtendedKalmanFilter(TANKS.with_unknown({name: WALKS[name] for name in names}), **TUNING)
        for names in candidates.values()
    ]
    evidence, leaders = np.zeros(3), set()
    for k, y in enumerate(0.1 * np.random.default_rng(0).standard_normal((20, 2)) + np.outer(range(20), [0.02, 0])):
        seen = [0] if k % 4 == 3 else [0, 1]
        reading = {"ab"[i]: y[i] for i in seen}
        for i, single in enumerate(filters):
            prior = single.correct({})
            spread = (prior.covariance[:2, :2] + np.diag([0.01, 0.04]))[np.ix_(seen, seen)]
            evidence[i] += multivariate_normal(prior.mean[seen], spread).logpdf(y[seen])
        singles, estimate = [single.correct(reading) for single in filters], bank.correct(reading)
        probabilities = [estimate[f"probability[{name}]"] for name in candidates]
        assert probabilities == pytest.approx(np.exp(evidence) / np.exp(evidence).sum(), rel=1e-8)
        leaders.add(leader := np.argmax(probabilities))
        for name in ("a", "b", "feed", "leak"):
            assert estimate[name] == pytest.approx(singles[leader][name])
            assert estimate.std(name) == pytest.approx(singles[leader].std(name))
        for estimator in (bank, *filters):
            estimator.predict()
    assert len(leaders) > 1


def test_the_floor_lets_a_candidate_come_back():
    readings = np.repeat([[1.0, 1], [0, -1]], [100, 20], axis=0)  # first the feed is off, then there is a leak
    last = {}
    for floor in (1e-3, 0):
        bank = ModelBank(TANKS.with_unknown(WALKS), floor=floor, **TUNING)
        last[floor] = bank.run(readings, readings[:, :0], ["probability[leak]"])[0][[99, -1], 0]
    assert last[1e-3] == pytest.approx([1e-3, 1 - 1e-3])
    assert last[0] == pytest.approx([0, 0])


def test_a_candidate_that_fails_restarts_alone_and_is_named():
    model = Model.from_expressions(
        {"a": feed - a, "b": ca.sqrt(leak) - b}, inputs=["feed", "leak"], variables=[Variable("leak", start=1)]
    ).with_unknown(feed=RandomWalk(0.1), leak=RandomWalk(0, mean=-2))
    bank = ModelBank(model, initial={"feed": Guess(0, 1)}, dt=1, sensors={"a": Gaussian(0.1)})
    for reading in (0, 0.6, 0.9):
        estimate = bank.correct({"a": reading})
        bank.predict()
    assert "candidate leak" in estimate.status
    assert estimate["feed"] == pytest.approx(1, abs=0.1)
    assert estimate["probability[feed]"] == pytest.approx(0.999)


@pytest.mark.parametrize(
    ("walks", "options", "message"),
    [
        ({}, {}, "has none"),
        (WALKS, {"candidates": {}}, "there are none"),
        (WALKS, {"candidates": {"x": ["leek"]}}, 'Did you mean "leak"'),
        (WALKS, {"candidates": {"x": "leak"}}, "must be a list"),
        (WALKS, {"floor": 0.5}, "below 1/2"),
    ],
)
def test_a_bank_without_a_question_is_refused(walks, options, message):
    with pytest.raises(InputError, match=message):
        ModelBank(TANKS.with_unknown(walks), **options, **TUNING)
