"""A library named Modelica that holds only facts: units, constants, elementary functions, icons, signal connectors.

Both compilers get it where the Standard Library is not installed, and the model needs nothing else of it.
"""

import hashlib
import math
import re
from collections.abc import Iterable, Iterator

from cosim.compilers.source import standard_units
from cosim.compilers.source.files import SourceFile
from cosim.compilers.source.library import Library
from cosim.files import writing
from pyest.native import cache_folder

# Each has `to_NAME` and `from_NAME`: the names of their inputs, and the size and zero of the unit in SI.
_CONVERSIONS = {
    "degC": ("Kelvin", "Celsius", 1, 273.15),
    "degF": ("Kelvin", "Fahrenheit", 5 / 9, 459.67 * 5 / 9),
    "degRk": ("Kelvin", "Rankine", 5 / 9, 0),
    "deg": ("radian", "degree", math.pi / 180, 0),
    "rpm": ("rs", "rpm", math.pi / 30, 0),
    "Hz": ("w", "f", 2 * math.pi, 0),
    "kmh": ("ms", "kmh", 1 / 3.6, 0),
    "day": ("s", "day", 86400, 0),
    "hour": ("s", "hour", 3600, 0),
    "minute": ("s", "minute", 60, 0),
    "litre": ("m3", "litre", 1e-3, 0),
    "cm2": ("m2", "cm2", 1e-4, 0),
    "Ah": ("Coulomb", "AmpereHour", 3600, 0),
    "Wh": ("Joule", "WattHour", 3600, 0),
    "kWh": ("J", "kWh", 3.6e6, 0),
    "bar": ("Pa", "bar", 1e5, 0),
    "gps": ("kgps", "gps", 1e-3, 0),
}
_CONSTANTS = {
    "e": math.e,
    "pi": math.pi,
    "D2R": math.pi / 180,
    "R2D": 180 / math.pi,
    "gamma": 0.5772156649015329,
    "c": 299792458.0,
    "g_n": 9.80665,
    "T_zero": -273.15,
}
# Version 3 has the values of CODATA 2014, and version 4 those of CODATA 2018.
_MEASURED = {
    3: "G=6.67408e-11 h=6.626070040e-34 k=1.38064852e-23 N_A=6.022140857e23 F=9.648533289e4 q=F/N_A R=8.3144598 "
    "sigma=5.670367e-8 mue_0=4e-7*pi epsilon_0=1/(mue_0*c^2)",
    4: "G=6.67430e-11 h=6.62607015e-34 k=1.380649e-23 N_A=6.02214076e23 q=1.602176634e-19 F=q*N_A R=k*N_A "
    "sigma=2*pi^5*k^4/(15*h^3*c^2) mu_0=1.25663706212e-6 epsilon_0=1/(mu_0*c^2)",
}
_ROUND_LIMITS = "eps=1e-15 small=1e-60 inf=1e60"  # before version 4.1
_DOUBLE_LIMITS = "eps=2.220446049250313e-16 small=2.2250738585072014e-308 inf=1.7976931348623157e308"
_BUILT_IN = "sin cos tan asin acos atan sinh cosh tanh exp log log10"
_ICONS = {
    "package": "Package ExamplesPackage BasesPackage VariantsPackage InterfacesPackage SourcesPackage SensorsPackage "
    "UtilitiesPackage TypesPackage FunctionsPackage IconsPackage InternalPackage MaterialPropertiesPackage "
    "RecordsPackage Library Library2",
    "class": "Information Contact ReleaseNotes References MaterialProperty RoundSensor RectangularSensor "
    "RotationalSensor TranslationalSensor UnderConstruction ObsoleteModel GearIcon MotorIcon Info",
    "model": "Example",
    "function": "Function",
    "record": "Record",
}
_BLOCK_ICONS = "Block BooleanBlock DiscreteBlock IntegerBlock PartialBooleanBlock"
_SIGNAL_BLOCKS = {
    "SO": "RealOutput y;",
    "SISO": "RealInput u; RealOutput y;",
    "SI2SO": "RealInput u1; RealInput u2; RealOutput y;",
    "SVcontrol": "RealInput u_s; RealInput u_m; RealOutput y;",
    "MO": "parameter Integer nout = 1; RealOutput y[nout];",
    "SIMO": "parameter Integer nout = 1; RealInput u; RealOutput y[nout];",
    "MISO": "parameter Integer nin = 1; RealInput u[nin]; RealOutput y;",
    "MIMO": "parameter Integer nin = 1; parameter Integer nout = 1; RealInput u[nin]; RealOutput y[nout];",
    "MIMOs": "parameter Integer n = 1; RealInput u[n]; RealOutput y[n];",
    "SignalSource": 'RealOutput y; parameter Real offset = 0; parameter Real startTime(unit = "s") = 0;',
}


def stand_in(version: str) -> Library:
    """For this version of the Standard Library, as a file in the cache."""
    text = "\n".join(_library(version)) + "\n"
    path = cache_folder() / "libraries" / hashlib.sha256(text.encode()).hexdigest()[:32] / "Modelica.mo"
    if not path.is_file() or path.read_bytes() != text.encode():
        with writing(path) as draft:
            draft.write_bytes(text.encode())
    return Library("Modelica", SourceFile(path), version, is_stand_in=True)


def _library(version: str) -> Iterator[str]:
    is_old = version.startswith(("1", "2", "3"))
    not_si = list(_types(standard_units.NOT_SI))
    if is_old:
        conversions = _package("Conversions", [*_package("NonSIunits", not_si), *_conversions()])
        units = _package("SIunits", [*_types(standard_units.SI + standard_units.SI_OF_VERSION_3), *conversions])
    else:
        parts = {"SI": _types(standard_units.SI), "NonSI": not_si, "Conversions": _conversions()}
        units = _package("Units", [line for name, lines in parts.items() for line in _package(name, lines)])
    limits = _ROUND_LIMITS if is_old or version.startswith("4.0") else _DOUBLE_LIMITS
    constants = [f"{name}={value!r}" for name, value in _CONSTANTS.items()]
    constants += f"{limits} {_MEASURED[3 if is_old else 4]}".split()
    declared = [f"final constant Real {each};" for each in constants]
    block_icons = _package("Icons", _empty("block", _BLOCK_ICONS))
    lines = [
        *units,
        *_package("Constants", [*declared, "final constant Integer Integer_inf = 2147483647;"]),
        *_package("Math", _functions()),
        *_package("Icons", [line for kind, names in _ICONS.items() for line in _empty(kind, names)]),
        *_package("Blocks", [*block_icons, *_package("Interfaces", _signals())]),
    ]
    return _package("Modelica", lines)


def _package(name: str, lines: Iterable[str]) -> Iterator[str]:
    yield f"package {name}"
    yield from (f"  {line}" for line in lines)
    yield f"end {name};"


def _types(table: str) -> Iterable[str]:
    types = {}
    for entry in filter(str.strip, re.split(r";|\n(?! )", table)):
        head, _, names = entry.partition(":")
        unit, *attributes = head.split()
        for name in names.split():
            annotation = " annotation(absoluteValue = false)" if name in standard_units.DIFFERENCES else ""
            modifier = ", ".join([f'final unit="{unit}"', *attributes])
            types[name] = f"type {name} = Real({modifier}){annotation};"
    return types.values()


def _function(name: str, inputs: list[str], value: str) -> str:
    declared = "".join(f"input Real {each}; " for each in inputs)
    return f"function {name} {declared}output Real y; algorithm y := {value}; annotation(Inline = true); end {name};"


def _conversions() -> Iterator[str]:
    yield _function("to_unit1", ["r"], "r")
    for unit, (si, other, size, zero) in _CONVERSIONS.items():
        yield _function(f"to_{unit}", [si], f"({si} - {zero!r})/{size!r}")
        yield _function(f"from_{unit}", [other], f"{other}*{size!r} + {zero!r}")


def _functions() -> Iterator[str]:
    yield from (_function(name, ["u"], f".{name}(u)") for name in _BUILT_IN.split())
    yield _function("asinh", ["u"], ".log(u + sqrt(u^2 + 1))")
    yield _function("acosh", ["u"], ".log(u + sqrt(u^2 - 1))")
    yield _function("atan2", ["u1", "u2"], ".atan2(u1, u2)")
    turns = f"floor((y0 - .atan2(u1, u2))/{math.tau!r} + 0.5)"
    yield _function("atan3", ["u1", "u2", "y0 = 0"], f".atan2(u1, u2) + (if y0 == 0 then 0 else {math.tau!r}*{turns})")


def _empty(kind: str, names: str) -> Iterator[str]:
    return (f"partial {kind} {name} end {name};" for name in names.split())


def _signals() -> Iterator[str]:
    for kind in ("Real", "Integer", "Boolean"):
        for name in (f"{kind}Input", f"{kind}Output", f"{kind}VectorInput"):
            yield f"connector {name} = {'input' if name.endswith('Input') else 'output'} {kind};"
    yield "connector RealVectorOutput = output Real;"
    yield from (f"partial block {name} {content} end {name};" for name, content in _SIGNAL_BLOCKS.items())
