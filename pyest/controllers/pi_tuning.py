"""PI gains from a model: the most integral action that leaves the loop robust."""

import itertools

import numpy as np

from pyest.controllers.linear import expansion
from pyest.errors import InputError
from pyest.models.model import names_of, scales_of
from pyest.models.sampled import SampledModel

_PEAKS = (1.4, 2.0, 4.0)  # of the sensitivity. The later ones are for unstable plants, which may not allow the first
_FREQUENCIES = np.geomspace(1e-5, np.pi, 200)  # radians a sample
_FASTEST_CROSSOVER = 0.3  # above this, the input would mostly follow noise
_INTEGRAL_TIMES = np.geomspace(0.1, 30, 12)  # times the crossover frequency


def tune(sampled: SampledModel, tracked: str, moved: str) -> tuple[float, float]:
    """(gain, integral gain) for one pair, on the model's tangent at its start values, with the other inputs held."""
    model = sampled.model
    n, column, scale = len(model.states), names_of(model.known_inputs).index(moved), scales_of(model.states)
    (_, A, B), (_, C, D) = (expansion(function, sampled) for function in (sampled.advance, sampled.observe([tracked])))
    # An input shows in a reading only at the next sample, so the last input is one more state.
    A = np.pad(A[:n, :n] * scale / scale[:, None], (0, 1))
    b, c = np.append(B[:n, column] / scale, 1), np.append(C[0, :n] * scale, D[0, column])
    z = np.exp(1j * _FREQUENCIES)
    response = np.array([c @ np.linalg.solve(each * np.eye(n + 1) - A, b) for each in z])

    candidates = []
    crossovers = np.flatnonzero((_FREQUENCIES <= _FASTEST_CROSSOVER) & (response != 0))[::2]
    for at, time, sign in itertools.product(crossovers, _INTEGRAL_TIMES, (1, -1)):
        rate = _FREQUENCIES[at] / time
        loop = (1 + rate / (z - 1)) * response
        gain = sign / abs(loop[at])
        candidates.append((gain, gain * rate, 1 / np.abs(1 + gain * loop).min()))
    candidates.sort(key=lambda each: -abs(each[1]))

    for most, (gain, integral, peak) in itertools.product(_PEAKS, candidates):
        if peak <= most:
            closed = np.block([[A - gain * np.outer(b, c), b[:, None]], [-integral * c, 1]])
            # A mode that the loop does not touch, such as a running total, may stay on the unit circle.
            if np.abs(np.linalg.eigvals(closed)).max() < 1 + 1e-9:
                return gain, integral / sampled.dt
    raise InputError(f"no stable pi from {tracked} to {moved} was found. Pair them otherwise, or give gain yourself.")
