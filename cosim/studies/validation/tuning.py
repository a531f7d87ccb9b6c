"""Tune an estimator's noise levels on simulated runs, by maximum likelihood of its errors and innovations."""

import itertools
import json
import math
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from cosim.report.verdict.findings import Verdict
from cosim.scenario.schema import EstimatorSpec
from cosim.units import Amount
from pyest.estimators.core.problem import PROCESS_STD

RUNS = 5
_STRIDES = (4, 2, 1)  # in half octaves: factors of 4, 2 and 1.4
_LEAPS = (8, 16, 24)  # factors of 16, 256 and 4096
_FURTHEST = 32
_WORTHWHILE = 0.01  # of the misfit: about 0.5% of the error

Levels = dict[str, Amount]  # by dotted key


def tuned_levels(label: str, spec: EstimatorSpec, trial: Callable[[Mapping[str, Any]], Verdict]) -> dict[str, Any]:
    """The keys to change. `trial` judges this estimator alone, with some keys changed.

    Each table of noises gets one factor, found by a coordinate search, so the ratios within a table stay the user's.
    """
    prefix = f"estimators.{_key(label)}"
    stated = (_levels(prefix, spec, table) for table in ("unknown", "process_noise", "sensor_noise"))
    tables, default = [levels for levels in stated if levels], f'{prefix}.process_noise."*"'
    if not spec.process_noise:
        tables.append({f"{default}.std": PROCESS_STD})

    def changes(powers: tuple[int, ...]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for levels, power in zip(tables, powers, strict=True):
            found |= {key: _scaled(std, 2 ** (power / 2)) for key, std in levels.items() if power}
        return found | ({f"{default}.relative": True} if f"{default}.std" in found and not spec.process_noise else {})

    misfit = cache(lambda powers: _misfit(trial(changes(powers))))
    # A noise that is far too small has no effect nearby, so small steps would never find it.
    stated_powers = (0,) * len(tables)
    leaps = [_moved(stated_powers, table, step) for table in range(len(tables)) for step in _LEAPS]
    best = min([stated_powers, *leaps], key=lambda powers: misfit(powers) + _WORTHWHILE * any(powers))
    for stride in _STRIDES:
        begun = None
        while best != begun:
            begun = best
            for table, step in itertools.product(range(len(tables)), (stride, -stride)):
                while abs(best[table] + step) <= _FURTHEST:
                    moved = _moved(best, table, step)
                    if not misfit(moved) < misfit(best) - _WORTHWHILE:
                        break
                    best = moved
    return changes(best)


def _moved(powers: tuple[int, ...], table: int, step: int) -> tuple[int, ...]:
    return (*powers[:table], powers[table] + step, *powers[table + 1 :])


def _levels(prefix: str, spec: EstimatorSpec, table: str) -> Levels:
    """The Gaussian noises above zero. A covariance is an absolute amount, so it ties its table to the stated levels."""
    noises = getattr(spec, table)
    if any(noise.covariance for noise in noises.values()):
        return {}
    return {
        f"{prefix}.{table}.{_key(name)}.std": noise.std
        for name, noise in noises.items()
        if noise.std is not None and _scaled(noise.std, 2) != _scaled(noise.std, 1)
    }


def _misfit(verdict: Verdict) -> float:
    """Twice the Gaussian negative log-likelihood of an error, and the innovations' divergence from unit variance."""
    checks = verdict.checks.set_index(["estimator", "signal"])
    nees, nis, failed = (checks["value"][checks["check"] == name] for name in ("nees", "nis", "failed_steps"))
    std = verdict.errors.set_index(["estimator", "signal"])["std"]
    with np.errstate(all="ignore"):
        misfit = (2 * np.log(std) + nees).mean() + np.nan_to_num((nis - np.log(nis)).mean(), posinf=math.inf)
    return math.inf if math.isnan(misfit) or (failed > 0).any() or verdict.runs["error"].any() else float(misfit)


def _scaled(amount: Amount, factor: float) -> Amount:
    """
    >>> _scaled(0.25, 2), _scaled("2e-1 l/s", 4)
    (0.5, '0.8 l/s')
    """
    if isinstance(amount, str):
        return re.sub(r"[\d.]+([eE][-+]?\d+)?", lambda found: f"{float(found[0]) * factor:.3g}", amount, count=1)
    return float(f"{amount * factor:.3g}")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name) else json.dumps(name, ensure_ascii=False)
