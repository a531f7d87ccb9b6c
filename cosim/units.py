"""Quantities such as "60 t/h", and conversions between units, through Pint."""

from __future__ import annotations

import functools
import math
import re
from dataclasses import dataclass
from typing import Any

from pyest.errors import InputError, did_you_mean

Amount = float | str

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[-+]?inf\b)\s*(.*?)\s*", re.DOTALL)
_NAME = r"(?:[^\W\d²³]|[%°])+"
# Pint would evaluate any arithmetic, so only names, small exponents and their joints get through.
_UNIT = re.compile(rf"(?:{_NAME}(?:(?:\^|\*\*)?-?\d(?!\d)|[²³])?|1(?=/|$)|[./()· ]|\*(?!\*))*")
_SI_BASES = {
    "kg": "kilogram",
    "m": "meter",
    "s": "second",
    "A": "ampere",
    "K": "kelvin",
    "mol": "mole",
    "cd": "candela",
}
_FAMILIAR = ("s", "min", "h", "day", "kg", "t", "m", "mm", "l", "Pa", "kPa", "bar", "K", "degC", "W", "kW", "rpm", "%")
_AMBIGUOUS = {"ton": '"t" for 1000 kg, or "short_ton"', "tons": '"t" for 1000 kg, or "short_ton"'}


@dataclass(frozen=True)
class Conversion:
    """new = factor * old + offset. A difference, such as a standard deviation, takes the factor alone."""

    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any, *, difference: bool = False) -> Any:
        return value * self.factor if difference or not self.offset else value * self.factor + self.offset

    @property
    def inverse(self) -> Conversion:
        return Conversion(1 / self.factor, -self.offset / self.factor)


@dataclass(frozen=True)
class Unit:
    """A unit by its exponents of the SI base units and of the radian, and its conversion to them."""

    name: str
    exponents: dict[str, float]
    to_si: Conversion

    def to(self, other: Unit, *, strict_angles: bool = True) -> Conversion:
        """Without `strict_angles` a radian counts as 1, for declarations that already hold the right factor."""
        keys = (self.exponents.keys() | other.exponents.keys()) - (set() if strict_angles else {"rad"})
        if any(self.exponents.get(key, 0) != other.exponents.get(key, 0) for key in keys):
            raise InputError(f'the unit "{self.name}" cannot be converted to "{other.name}".')
        factor = self.to_si.factor / other.to_si.factor
        return Conversion(_tidy(factor), _tidy((self.to_si.offset - other.to_si.offset) / other.to_si.factor))


@functools.cache
def parse_unit(text: str) -> Unit:
    """A unit in Modelica's spelling ("kg/m3", "Pa.s") or an everyday one ("kg/m^3", "°C")."""
    if len(text) > 60 or not _UNIT.fullmatch(text):
        raise InputError(f'"{text}" is not a unit. Write one like "t/h", "kg/m3" or "mPa.s".')
    registry = _registry()
    for name in re.findall(_NAME, text):
        if name in _AMBIGUOUS:
            raise InputError(f'the unit "{name}" is ambiguous. Write {_AMBIGUOUS[name]}.')
        if name not in ("%", "°C", "°F") and not registry.parse_unit_name(name):
            raise InputError(f'there is no unit "{name}".{did_you_mean(name, _FAMILIAR)}')
    spelled = re.sub(rf"({_NAME})(-?\d)", r"\1**\2", text.replace(".", "*"))
    try:
        unit = registry.parse_units(spelled or "1")
        zero = registry.Quantity(0.0, unit)
        step = (registry.Quantity(1.0, unit) - zero).to_base_units()
    except Exception:  # Pint's parser raises errors of many unrelated types
        raise InputError(f'"{text}" is not a unit. Write one like "t/h", "kg/m3" or "mPa.s".') from None
    symbols = {name: symbol for symbol, name in _SI_BASES.items()} | {"radian": "rad"}
    exponents = {symbols.get(name, name): power for name, power in step.unit_items()}
    return Unit(text, exponents, Conversion(step.magnitude, zero.to_base_units().magnitude))


def conversion(old: str, new: str) -> Conversion:
    if old == new:
        return Conversion()
    if not new:
        unit = parse_unit(old)
        if unit.exponents:
            raise InputError(f'no unit is declared here, so "{old}" cannot be converted. Give a bare number.')
        return unit.to_si
    return parse_unit(old).to(parse_unit(new))


def in_unit(amount: Amount, unit: str, *, difference: bool = False) -> float:
    """A bare number, which is in `unit` already, or a quantity converted to it.

    >>> in_unit("36 t/h", "kg/s"), in_unit("20 degC", "K"), in_unit("2 degC", "K", difference=True)
    (10.0, 293.15, 2.0)
    """
    if not isinstance(amount, str):
        return float(amount)
    number, given = split_quantity(amount)
    return _tidy(conversion(given, unit)(number, difference=difference)) if given not in ("", unit) else number


def split_quantity(text: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(text)
    if not match or match[2].startswith(","):
        hint = "Use a point for decimals." if "," in text else 'Write one like 600 or "10 min".'
        raise InputError(f'"{text}" is not a number or a quantity. {hint}')
    return float(match[1]), match[2]


def finite(amount: Amount, unit: str, *, difference: bool = False) -> float:
    """As `in_unit`, but it refuses infinity and NaN."""
    value = in_unit(amount, unit, difference=difference)
    if not math.isfinite(value):
        raise InputError(f"must be a finite number, not {amount}.")
    return value


def _tidy(value: float) -> float:
    """Drop the rounding error of a conversion, so that "100 ms" is the 0.1 that the user would have typed."""
    short = float(f"{value:.12g}")
    return short if math.isclose(short, value, rel_tol=1e-15) else value


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("USD = [currency]")
    registry.define("rev = revolution")
    return registry
