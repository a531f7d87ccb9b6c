"""An estimate of any model variable, with its standard deviation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import unpack
from pyest.former_names import with_current_names
from pyest.kernel import Kernel
from pyest.models.sampled import with_jacobian

_MOST_SCALAR_STATES = 40  # above this, matrix operations beat unrolled ones


class Readout:
    """Turns a mean and a covariance into values and standard deviations, to first order."""

    def __init__(self, problem: Problem, own_signals: Sequence[str]) -> None:
        self.problem = problem
        self.own = {name: problem.size + problem.size**2 + i for i, name in enumerate(own_signals)}
        self.belief_size = problem.size + problem.size**2 + len(own_signals)
        self.names = dict.fromkeys([*problem.model.variables, *own_signals]).keys()
        self._kernels: dict[tuple[str | None, ...], Kernel | _LargeReadout] = {}

    @cached_property
    def process_noise(self) -> Kernel:
        context = ca.SX.sym("context", self.problem.sampled.start_context.size)
        moments = (ca.densify(ca.vec(ca.SX(each))) for each in self.problem.process_moments(context))
        return Kernel(ca.Function("process_noise", [context], list(moments)))

    def kernel(self, names: Sequence[str], extra: str | None = None) -> Kernel | _LargeReadout:
        """(belief, context) -> (values, standard deviations); then the "belief" or their "covariance" if asked for."""
        if (key := (extra, *names)) not in self._kernels:
            names = with_current_names(list(names), self.problem.model.current_names)
            is_large = self.problem.model.is_large
            self._kernels[key] = _LargeReadout(self, names, extra) if is_large else Kernel(self.traced(names, extra))
        return self._kernels[key]

    def traced(self, names: Sequence[str], extra: str | None = None) -> ca.Function:
        observe = with_jacobian(self.problem.sampled.observe([name for name in names if name not in self.own]))
        kind = ca.SX if observe.is_a("SXFunction") and self.problem.size <= _MOST_SCALAR_STATES else ca.MX
        belief, context = kind.sym("belief", self.belief_size), kind.sym("context", observe.size1_in(1))
        mean, covariance = unpack(belief, self.problem.size)
        values, slope = observe(mean, context)
        variance = ca.densify(ca.sum2((slope @ covariance) * slope))
        # Written so that the NaN of a method without a covariance stays NaN.
        deviation = ca.sqrt(variance * (variance > 0))
        of_model = iter(ca.vertsplit(ca.horzcat(ca.densify(values), deviation)))
        rows = [ca.horzcat(belief[self.own[n]], np.nan) if n in self.own else next(of_model) for n in names]
        table = ca.vertcat(kind(0, 2), *rows)
        more = [belief if extra == "belief" else ca.densify(ca.vec(slope @ covariance @ slope.T))] if extra else []
        return ca.Function("readout", [belief, context], [table[:, 0], table[:, 1], *more])


class _LargeReadout:
    """What the traced readout does, with sparse matrices."""

    def __init__(self, readout: Readout, names: Sequence[str], extra: str | None) -> None:
        self._readout, self._names, self._extra = readout, tuple(names), extra
        self._is_own = np.array([name in readout.own for name in names], dtype=bool)
        self._own = [readout.own[name] for name in names if name in readout.own]
        self._observe = readout.problem.sparse.observer([name for name in names if name not in readout.own])

    @cached_property
    def function(self) -> ca.Function:
        return self._readout.traced(self._names, self._extra)

    def __call__(self, belief: np.ndarray, context: np.ndarray) -> list[np.ndarray]:
        size = self._readout.problem.size
        found, slopes = self._observe(belief[:size], context)
        H = slopes[:, :size]
        HP = H @ belief[size : size + size**2].reshape(size, size)
        variance = (H * HP).sum(axis=1)
        values, deviations = np.full((2, len(self._names)), np.nan)
        values[self._is_own], values[~self._is_own] = belief[self._own], found
        deviations[~self._is_own] = np.sqrt(np.maximum(variance, 0))
        more = [belief if self._extra == "belief" else (H @ HP.T).ravel()] if self._extra else []
        return [values, deviations, *more]


class Estimate(Mapping[str, float]):
    """x(k|k). `estimate[name]` and `estimate.std(name)` work for any variable of the model, not only its states.

    `status` is "ok", or says which step failed and what was done instead.
    """

    __slots__ = ("_belief", "_context", "_readout", "status")

    def __init__(self, readout: Readout, belief: np.ndarray, context: np.ndarray, status: str) -> None:
        self._readout = readout
        self._belief = belief.copy()
        self._context = context.copy()
        self.status = status

    @property
    def time(self) -> float:
        return float(self._context[-1])

    @property
    def mean(self) -> np.ndarray:
        """In the order of `model.estimated`: the states, then the unknowns."""
        return self._belief[: self._readout.problem.size]

    @property
    def covariance(self) -> np.ndarray:
        size = self._readout.problem.size
        return self._belief[size : size + size**2].reshape(size, size)

    @property
    def names(self) -> list[str]:
        """Of the entries of `mean`."""
        return self._readout.problem.names

    @property
    def process_noise(self) -> list[np.ndarray]:
        """The mean and the flat covariance of what the estimator expects to be added over the next sample."""
        return self._readout.process_noise(self._context)

    def __getitem__(self, name: str) -> float:
        return self._readout.kernel((name,))(self._belief, self._context)[0].item()

    def std(self, name: str) -> float:
        return abs(self._readout.kernel((name,))(self._belief, self._context)[1].item())

    def __contains__(self, name: object) -> bool:
        return name in self._readout.names or name in self._readout.problem.model

    def __iter__(self) -> Iterator[str]:
        return iter(self._readout.names)

    def __len__(self) -> int:
        return len(self._readout.names)

    def __repr__(self) -> str:
        shown = ", ".join(f"{n}={v:.6g}" for n, v in zip(self._readout.problem.names[:8], self.mean, strict=False))
        return f"<Estimate at {self.time:g} s: {shown}>"
