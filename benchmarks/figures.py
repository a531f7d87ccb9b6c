"""A measured figure and the bar that it should clear."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        below = self.at_most is None or self.value <= self.at_most
        return below and (self.at_least is None or self.value >= self.at_least)

    def __str__(self) -> str:
        bar = ""
        if self.at_most is not None or self.at_least is not None:
            limit = f"at most {self.at_most:g}" if self.at_most is not None else f"at least {self.at_least:g}"
            bar = f"{limit}: {'met' if self.met else 'MISSED'}"
        return f"{self.what:<68} {self.value:>9.3g} {self.unit:<6} {bar}".rstrip()
