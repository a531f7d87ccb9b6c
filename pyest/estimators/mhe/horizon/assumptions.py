"""Which moments of the noise a solve assumes at each stage."""

from pyest.estimators.mhe.horizon.kernels import Linearisation
from pyest.estimators.mhe.horizon.window import Moments, Window


class Assumptions:
    """Each stage has the moments that held at its own time."""

    adapts = False  # whether the moments follow the residuals

    def first(self, window: Window) -> Moments:
        """The moments with which a solve starts."""
        return window.moments

    def revised(self, window: Window, moments: Moments, model: Linearisation) -> Moments:
        """The moments for the next iteration, given the model along the path that the last one found."""
        return moments


class CurrentMoments(Assumptions):
    """The latest moments hold over the whole window."""

    def first(self, window: Window) -> Moments:
        now, last_step = window.last, max(window.last - 1, 0)
        latest = zip(window.moments, (now, now, last_step, last_step), strict=True)
        return Moments(*(rows[stage : stage + 1].repeat(window.stages, axis=0) for rows, stage in latest))
