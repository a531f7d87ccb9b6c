"""The steps of a model whose Jacobian costs many times its value: a large one, or one with a long delay's history.

Each node is still carried over its sample exactly, so a solution obeys the model. But its Jacobian is one that was
taken nearby, at an earlier iteration or sample. That slows the steps a little, and moves the optimum by less still.
"""

from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from pyest.ocp.problem import OptimalControlProblem

_NEARBY = 0.03  # of the size of each state and input


class KeptSlopes:
    """Fills the problem's `advanced` for the nodes 1 to `count`.

    Any Jacobian that it has kept will do, unless the problem has an `anchor` to say where each node's is to be taken.
    Then the result does not depend on what happens to be kept.
    """

    def __init__(self, problem: OptimalControlProblem, compile: bool) -> None:
        self._problem, stage = problem, problem.stage
        model = stage.sampled.model
        self._columns = [*(len(model.estimated) + place for place in stage.moved), *range(stage.states)]
        self._value: Callable[..., np.ndarray] = stage.stepper.value
        self._linearised = stage.stepper.linearised
        if compile:
            stage.stepper.compile()
        # A point is (x, the known inputs, the time, dt). The last two must agree, as far as the model depends on them.
        self._sizes = np.array([each.size for each in (*model.estimated, *model.known_inputs)], dtype=float)
        self._is_timed, self._is_affine = model.depends_on_time, stage.sampled.is_affine
        self._kept: OrderedDict[bytes, tuple[np.ndarray, np.ndarray]] = OrderedDict()
        self._written: list[np.ndarray | None] = [None] * len(problem.point)

    def __call__(self, count: int) -> None:
        problem, node, n = self._problem, self._problem.node, self._problem.stage.states
        size = n + node.held.shape[1]
        for k in range(1, count + 1):
            point = np.concatenate([node.x[k], node.held[k], node.context[k], node.dt[k]])
            point[size:][problem.stage.moved] = node.u[k]
            with np.errstate(all="ignore"):
                anchor = self._anchor(point, size)
                following, slopes = None, self._kept.get(key := anchor.tobytes(), (None, None))[1]
                if slopes is None:
                    following, slopes = self._linearised(anchor[:size], anchor[size:-1], anchor[-1])
                    slopes = slopes[:n, self._columns]
                if following is None or anchor is not point:
                    following = self._value(point[:size], point[size:-1], point[-1])
            problem.transitions[k, :, -1] = following[:n]
            if self._written[k] is not slopes:
                problem.transitions[k, :, :-1] = self._written[k] = slopes
                self._keep(key, anchor, slopes)

    def _anchor(self, point: np.ndarray, size: int) -> np.ndarray:
        """Where to take this point's Jacobian."""
        if self._is_affine and self._kept:
            return next(iter(self._kept.values()))[0]
        if self._problem.anchor is None:
            candidates = [anchor for anchor, _ in self._kept.values()]
        else:
            candidates = [np.append(x, point[size:]) for x in [self._problem.anchor(point[-2])] if x is not None]
        distances = [self._distance(point, each) for each in candidates]
        return candidates[int(np.argmin(distances))] if min(distances, default=np.inf) <= _NEARBY else point

    def _distance(self, point: np.ndarray, other: np.ndarray) -> float:
        if point[-1] != other[-1] or (self._is_timed and abs(point[-2] - other[-2]) > 1e-9 * point[-1]):
            return np.inf
        return float((np.abs(point - other)[:-2] / np.maximum(self._sizes, np.abs(point[:-2]))).max())

    def _keep(self, key: bytes, anchor: np.ndarray, slopes: np.ndarray) -> None:
        if np.isfinite(slopes).all():
            self._kept[key] = anchor, slopes
            self._kept.move_to_end(key)
            if len(self._kept) > 3 * len(self._written):
                self._kept.popitem(last=False)
