"""One of our runs beside a peer's, as figures or as a row of the table."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.figures import Figure

HEADINGS = (
    *("what", "plant", "ours, µs", "peer, µs", "times as fast (range)", "goal"),
    *("with our model", "error: ours, peer", "over the floor", "compiling, s"),
)


@dataclass(frozen=True)
class Side:
    seconds: np.ndarray  # a sample, in each repeat
    error: float


@dataclass(frozen=True)
class Comparison:
    what: str
    plant: str
    peer_name: str
    goal: float
    ours: Side
    peer: Side
    floor: float | None  # seconds a sample; None where the sample is a call into our own C
    compiling: float
    helped_peer: Side | None = None  # given our compiled model
    most_error: float | None = None  # over the peer's

    @property
    def ratios(self) -> np.ndarray:
        return self.peer.seconds / self.ours.seconds

    @property
    def helped_ratio(self) -> float | None:
        return self.helped_peer and float(np.median(self.helped_peer.seconds / self.ours.seconds))

    @property
    def over_floor(self) -> float | None:
        """The floor is the least of its timings, so it is held against the least of ours."""
        return self.floor and self.ours.seconds.min() / self.floor

    def figures(self) -> Iterator[Figure]:
        peer = self.peer_name

        def figure(what: str, value: float, unit: str, **bar: float | None) -> Figure:
            return Figure(f"{self.what}, {self.plant}: {what}", value, unit, **bar)

        yield figure("a sample", 1e6 * np.median(self.ours.seconds), "us")
        yield figure(f"a sample of {peer}", 1e6 * np.median(self.peer.seconds), "us")
        spread = f"{self.ratios.min():.3g} to {self.ratios.max():.3g}"
        yield figure(f"faster ({spread})", np.median(self.ratios), "times", at_least=self.goal)
        if self.helped_ratio:
            yield figure(f"if {peer} has our model", self.helped_ratio, "times")
        errors = f"{self.ours.error:.3f} over {self.peer.error:.3f}"
        yield figure(f"error, {errors}", self.ours.error / self.peer.error, "", at_most=self.most_error)
        if self.over_floor:
            yield figure("over the bare functions", self.over_floor, "times")
        yield figure("building and compiling", self.compiling, "s")

    def cells(self) -> tuple[str, ...]:
        ratio = np.median(self.ratios)
        return (
            self.what,
            self.plant,
            _rounded(1e6 * np.median(self.ours.seconds)),
            f"{self.peer_name} {_rounded(1e6 * np.median(self.peer.seconds))}",
            f"**{_rounded(ratio)}** ({_rounded(self.ratios.min())} to {_rounded(self.ratios.max())})",
            f"{self.goal:g}{'' if all(figure.met for figure in self.figures()) else ', missed'}",
            _rounded(self.helped_ratio) if self.helped_ratio else "",
            f"{self.ours.error:.3f}, {self.peer.error:.3f}",
            f"{self.over_floor:.1f}" if self.over_floor else "",
            f"{self.compiling:.1f}",
        )


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"
