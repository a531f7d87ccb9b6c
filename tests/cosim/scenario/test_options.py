import pytest

from cosim import InputError
from cosim.scenario.options import estimator_method
from cosim.scenario.schema import EstimatorSpec


def options(method, **keys):
    return estimator_method(EstimatorSpec(method=method, **keys), seed=0)[1]


@pytest.mark.parametrize(
    ("method", "key", "written", "meant"),
    [
        ("uio", "smoothing", "10 min", 600),
        ("uio", "smoothing", 2, 2),
        ("ts-observer", "time_scale", "1 h", 3600),
        ("high-gain", "rate", "30 1/min", 0.5),
        ("high-gain", "rate", {"x": "36 1/h", "y": 2}, {"x": 0.01, "y": 2}),
    ],
)
def test_a_methods_own_time_or_rate_takes_a_quantity(method, key, written, meant):
    assert options(method, **{key: written}) == {key: meant}


@pytest.mark.parametrize(
    ("method", "written", "message"),
    [("uio", "1 kg", "cannot be converted"), ("particle", "1 s", "must be a valid number")],
)
def test_a_quantity_of_the_wrong_kind_is_refused(method, written, message):
    with pytest.raises(InputError, match=f"smoothing: .*{message}"):
        options(method, smoothing=written)
