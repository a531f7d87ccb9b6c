"""The lowered model as a `pyest.Model`."""

import casadi as ca

from cosim.compilers.equations import values_of
from cosim.compilers.lowering.dae import Dae
from cosim.compilers.lowering.start import Start
from pyest.models.model import Model

_ARGUMENTS = ["t", "x", "z", "u", "p"]


def to_model(dae: Dae) -> Model:
    start = Start(dae)
    if not start.is_solved:
        raise start.failure()
    derived, parameters = values_of(dae.derived), values_of(dae.parameters)
    limits = [start.of_parameters([getattr(state, side) for state in dae.states]) for side in ("min", "max")]
    has_moving_bounds = bool(ca.symvar(ca.vertcat(*limits)))
    return Model(
        name=dae.system.name,
        states=start.variables(dae.states, start.states),
        inputs=start.variables(dae.inputs),
        parameters=start.variables(dae.parameters),
        algebraics=start.variables(dae.algebraics, start.algebraics),
        derived=start.variables(dae.derived, start.evaluate(derived)),
        outputs=tuple(scalar.name for scalar in dae.system.scalars if scalar.is_output),
        dynamics=ca.Function("dynamics", dae.arguments, ca.cse([dae.rates, dae.residuals]), _ARGUMENTS, ["f", "g"]),
        observed=ca.Function("observed", dae.arguments, [ca.cse(derived)], _ARGUMENTS, ["derived"]),
        initial=start.function,
        bounds=ca.Function("bounds", [parameters], limits) if has_moving_bounds else None,
        aliases={name: state.name for name, state in dae.aliases.items()},
    )
