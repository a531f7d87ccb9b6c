"""Which of an FMU's variables may be a memory, such as a thermostat's switch."""

from cosim.fmi.description import Description
from cosim.fmi.variables import FmuVariable


def mode_variables(description: Description) -> list[FmuVariable]:
    """The discrete variables that the FMU computes. Of several aliases, a settable one is preferred."""
    variables = sorted(description.variables.values(), key=lambda variable: variable.settable)
    discrete = [each for each in variables if each.numeric and each.variability == "discrete"]
    inputs = {each.address for each in variables if each.causality == "input"}
    modes = list({each.address: each for each in discrete if each.address not in inputs}.values())
    return modes + _undeclared(variables, modes) if description.openmodelica_solver else modes


def _undeclared(variables: list[FmuVariable], modes: list[FmuVariable]) -> list[FmuVariable]:
    """In OpenModelica's FMUs a discrete output is only a copy. The original has a lower value reference and no name."""
    found = []
    for storage, kind in (("Boolean", "boolean"), ("Integer", "integer"), ("Real", "real")):
        declared = {each.reference: each.variability for each in variables if each.storage == storage}
        first = 1 + max((reference for reference, how in declared.items() if how == "continuous"), default=-1)
        last = max((each.reference for each in modes if each.storage == storage), default=-1)
        hidden = (reference for reference in range(first, last) if reference not in declared)
        found += [FmuVariable("", type=kind, storage=storage, reference=reference) for reference in hidden]
    return found
