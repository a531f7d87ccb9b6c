"""A Kalman filter as an FMU: the C shell, with the functions and the tables that it is compiled around."""

import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import casadi as ca

from cosim.compilers.fingerprint import guid_of
from cosim.compilers.fmu import c_text
from cosim.compilers.fmu.description import ModelDescription
from cosim.compilers.fmu.packaging import COMMON_CAPABILITIES, c_files, pack
from cosim.studies.export.interface import entries
from pyest.errors import InputError
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.base import driver_of
from pyest.estimators.core.method_driver import MethodDriver
from pyest.estimators.core.steps import INACCURATE, NOT_FINITE, OK, SymbolicSteps

_SHELL = Path(__file__).parent / "shell"


def write_fmu(estimator: RecursiveEstimator, record: Sequence[str], name: str, target: Path) -> None:
    """`record` names the variables whose estimates are its outputs."""
    driver = driver_of(estimator)
    _require_portable(driver)
    variables, (functions, predictors) = entries(estimator, record), _functions(driver, record)
    problem = driver.problem
    sizes = {
        "DT": float(estimator.dt),
        "N_STATES": problem.size,
        "N_SENSORS": len(estimator.sensors),
        "N_KNOWN": len(estimator.inputs),
        "N_RECORDED": len(record),
        "N_LEVELS": len(predictors),
        **{"STEP_OK": OK, "STEP_INACCURATE": INACCURATE, "STEP_NOT_FINITE": NOT_FINITE},
        **{f"WORK_{kind.upper()}": _most(kind, functions + predictors) for kind in ("arg", "res", "iw", "w")},
    }
    tables = {
        "char *const names": [entry.variable.name for entry in variables],
        "double starts": [float(entry.variable.start) for entry in variables],
        "char *const state_names": problem.names,
        "double first_memory": driver.recursion.first_memory.tolist(),
        "double lower": problem.lower.tolist(),
        "double upper": problem.upper.tolist(),
    }
    generated = {
        "sizes.h": c_text.defines(sizes),
        "tables.h": "".join(c_text.array(declaration, values) for declaration, values in tables.items()),
        "steps.h": c_text.functions(functions + predictors)
        + f"static const Generated predictors[] = {{{', '.join(function.name() for function in predictors)}}};\n",
    }
    sources = {file: f"/* Generated from the estimator. */\n\n{text}" for file, text in generated.items()}
    sources |= c_files(_SHELL)
    guid = guid_of(name, *sources.values())
    sources["sizes.h"] += c_text.defines({"GUID": guid})
    description = ModelDescription(
        # The name also becomes a prefix in C.
        name=name if re.match("[A-Za-z]", name) else f"estimator.{name}",
        guid=guid,
        tool=f"Plantloop {version('plantloop')}",
        entries=variables,
        description=f"{type(estimator).__name__} on {estimator.model.name}, sampled every {estimator.dt:g} s",
        experiment={"StartTime": 0.0, "Interval": float(estimator.dt)},
        capabilities=COMMON_CAPABILITIES,
    )
    pack(description, sources, target, optimise=1)


def _require_portable(driver: MethodDriver) -> None:
    model = driver.problem.model
    if not model.has_equations:
        raise InputError(f"its model is the FMU {model.name}, which cannot become C. Give it a Modelica model.")
    if driver.screen:
        raise InputError("an FMU cannot watch its sensors' health. Leave exclude_faulty out, or run it in Python.")
    if driver.depth:
        raise InputError(
            f"its readings may be {driver.depth * driver.problem.dt:g} s late, and an FMU's inputs do not say "
            "when they were taken. Leave the late sensors out of it, or run it in Python."
        )
    if not isinstance(driver.recursion.steps, SymbolicSteps):
        raise InputError(
            f"{model.name} is so large, at {len(model.estimated)} states, that the filter works through SciPy, "
            "which cannot become C. Use a smaller model, or run it in Python."
        )


def _functions(driver: MethodDriver, record: Sequence[str]) -> tuple[list[ca.Function], list[ca.Function]]:
    """Those that the shell calls by name, and a prediction for each level of integration."""
    levels = [steps for steps in driver.recursion.every_level() if isinstance(steps, SymbolicSteps)]
    named = {"gate": _gate(driver), "correct": levels[0].corrector.function}
    named["readout"] = driver.readout.traced(record)
    predictors = [_named(f"step_predict{i}", steps.predictor.function) for i, steps in enumerate(levels)]
    return [_named(f"step_{name}", function) for name, function in named.items()], predictors


def _gate(driver: MethodDriver) -> ca.Function:
    """(memory, y, context) -> 1 for each reading to reject."""
    problem = driver.problem

    def outlying(memory: Any, y: Any, context: Any) -> list[Any]:
        if not (driver.gate and driver.sensors):
            return [ca.DM.zeros(y.numel())]
        expected, spread = driver.readout.traced(driver.sensors)(memory, context)
        bias, variance = problem.sensor_moments(context)
        return [driver.is_outlying(problem.residual(y - expected, bias), spread, variance)]

    sizes = driver.recursion.memory.size, len(driver.sensors), driver.context.size
    return problem.trace("gate", outlying, *sizes)


def _named(name: str, function: ca.Function) -> ca.Function:
    if function.is_a("SXFunction"):
        arguments = function.sx_in()
        return ca.Function(name, arguments, function.call(arguments))
    arguments = function.mx_in()
    return ca.Function(name, arguments, function.call(arguments, True))


def _most(kind: str, functions: list[ca.Function]) -> int:
    """The length of one of CasADi's work arrays that serves them all."""
    return max(1, *(getattr(function, f"sz_{kind}")() for function in functions))
