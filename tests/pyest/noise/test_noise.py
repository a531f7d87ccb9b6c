import subprocess
import sys

import casadi as ca
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from pyest import Gaussian, InputError, Mixture, Scheduled, Truncated, Uniform
from pyest.noise.rounding import with_rounding

SKEWED = Mixture([0.21, 0.44, 0.35], [0.18, 0.66, 1.37], np.sqrt([0.01, 0.08, 0.36]))
CHANGING = Scheduled([(0, Uniform(0, 2)), (0.9, SKEWED), (5, Gaussian(2, mean=-1))])
KINDS = [
    Gaussian(0.5, mean=2),
    Uniform(-1, 3),
    SKEWED,
    Truncated(Gaussian(2, mean=1), -3, 2.2),
    Truncated(SKEWED, min=0.5),
    Truncated(Uniform(-1, 3), max=0),
    Truncated(Truncated(Gaussian(1), min=0), max=1),
    Truncated(CHANGING, max=1),
    CHANGING,
]


@pytest.mark.parametrize("noise", KINDS, ids=lambda noise: type(noise).__name__)
def test_density_moments_components_and_draws_agree(noise):
    grid = np.linspace(-8, 8, 160_001)
    density = np.exp(noise.log_density(grid, 1.0))
    mean, variance = noise.moments(1.0)
    integrals = [np.trapezoid(density * power, grid) for power in (1, grid, (grid - mean) ** 2)]
    assert integrals == pytest.approx([1, mean, variance], abs=2e-4)
    weights, means, variances = np.array(noise.components(1.0)).T
    assert [weights.sum(), weights @ means, weights @ (variances + (means - mean) ** 2)] == pytest.approx(
        [1, mean, variance]
    )
    shares = cumulative_trapezoid(density, grid, initial=0)
    draws = noise.sample(np.random.default_rng(0), np.ones(20_000))
    assert stats.kstest(draws, lambda x: np.interp(x, grid, shares)).pvalue > 0.01


@pytest.mark.parametrize("noise", KINDS, ids=lambda noise: type(noise).__name__)
def test_drawing_in_blocks_changes_nothing(noise):
    times, rng = np.arange(100) * 0.1, np.random.default_rng(3)
    blocks = np.concatenate([noise.sample(rng, part) for part in np.split(times, [7, 60])])
    assert np.array_equal(blocks, noise.sample(np.random.default_rng(3), times))


@pytest.mark.parametrize(
    ("low", "high", "mean", "variance"),
    [
        (-np.inf, np.inf, 0, 1),
        (0, np.inf, np.sqrt(2 / np.pi), 1 - 2 / np.pi),
        (-1, 2, *stats.truncnorm(-1, 2).stats()),
        (40, np.inf, 40.024969, 6.226684e-4),
        (-np.inf, -1e4, -1e4 - 1e-4, 1e-8),
        (3, 3 + 1e-6, 3 + 5e-7, 1e-12 / 12),
    ],
)
def test_a_truncated_gaussian_keeps_its_digits_in_far_tails_and_narrow_intervals(low, high, mean, variance):
    noise = Truncated(Gaussian(1), low, high)
    assert noise.moments()[0] == pytest.approx(mean, rel=1e-7, abs=1e-12)
    assert noise.moments()[1] == pytest.approx(variance, rel=1e-6, abs=0)
    draws = noise.sample(np.random.default_rng(0), np.zeros(5000))
    assert low <= draws.min() and draws.max() <= high
    assert draws.std() == pytest.approx(np.sqrt(variance), rel=0.06)


def test_a_schedule_switches_at_its_start_whether_time_is_a_number_or_a_symbol():
    time = ca.SX.sym("time")
    moments = ca.Function("moments", [time], CHANGING.moments(time))
    for now, expected in [(0, (1, 1 / 3)), (0.89, (1, 1 / 3)), (3 * 0.3, (0.8077, 0.366304)), (1e9, (-1, 4))]:
        assert CHANGING.moments(now) == pytest.approx(expected, rel=1e-5)
        assert list(map(float, moments(now))) == pytest.approx(expected, rel=1e-5)


def test_fitting_finds_the_components_of_tiny_noise_and_keeps_its_moments():
    rng = np.random.default_rng(0)
    samples = 1e-6 * np.concatenate([rng.normal(-1, 0.5, 2800), rng.normal(3, 0.25, 1200)])
    fitted = Mixture.fit([*samples, np.nan], 2)
    assert fitted.weights == pytest.approx([0.7, 0.3], abs=0.01)
    assert fitted.means == pytest.approx([-1e-6, 3e-6], rel=0.03)
    assert fitted.stds == pytest.approx([0.5e-6, 0.25e-6], rel=0.05)
    assert fitted.moments() == pytest.approx((samples.mean(), samples.var()), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Uniform(2, 1), "the lower first"),
        (lambda: Mixture([1, 1], [0], [1, 1]), "2 weights, 1 means"),
        (lambda: Mixture([1, -1], [0, 0], [1, 1]), "must be positive"),
        (lambda: Mixture([1], [0], [-1]), "standard deviation"),
        (lambda: Mixture.fit([1, 1, 1], 1), "different samples"),
        (lambda: Mixture.fit([1, 2, 3], 0), "at least 1"),
        (lambda: Mixture.fit([[1, 2], [3, 4]], 1), "one column"),
        (lambda: Truncated(Gaussian(1), 1, 1), "min below max"),
        (lambda: Truncated(Uniform(0, 1), min=2), "never lies between"),
        (lambda: Truncated(Gaussian(0), min=2), "never lies between"),
        (lambda: Scheduled([(1, Gaussian(1))]), "from time 0"),
        (lambda: Scheduled([(0, Gaussian(1)), (0, Gaussian(2))]), "must increase"),
        (lambda: Scheduled([(0, 0.1)]), "Give a noise"),
    ],
)
def test_impossible_noise_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_importing_noise_loads_no_heavy_library():
    code = "import sys, pyest.noise; sys.exit(bool({'scipy', 'sklearn', 'casadi'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    "noise",
    [
        Mixture([1, 3], [-1, 1], [0.1, 0.2]),
        Uniform(-1, 2),
        Scheduled([(0, Mixture([1, 1], [-1, 1], [0.1, 0.1])), (1e9, Gaussian(1))]),
        Truncated(Mixture([1, 1], [-1, 1], [0.1, 0.1]), min=-3),
    ],
    ids=lambda noise: type(noise).__name__,
)
def test_rounding_widens_a_noise_and_keeps_its_shape(noise):
    rng, step = np.random.default_rng(0), 0.5
    truth = rng.uniform(0, 100, 100_000)
    errors = np.round((truth + noise.sample(rng, np.zeros(len(truth)))) / step) * step - truth
    rounded = with_rounding(noise, step)
    assert rounded.moments() == pytest.approx((errors.mean(), errors.var()), abs=0.01)
    assert type(rounded) is type(noise) and len(rounded.components()) == len(noise.components())
