"""The lowered model as a `pyest.Model`."""

from dataclasses import replace

import casadi as ca

from cosim.compilers.equations import Scalar, column, values_of
from cosim.compilers.lowering.dae import Dae
from cosim.compilers.lowering.discrete import between_events, in_order
from cosim.compilers.lowering.start import Start
from pyest.models.events import Events, settling
from pyest.models.model import Model

_ARGUMENTS = ["t", "x", "z", "u", "p"]


def to_model(dae: Dae) -> Model:
    start = Start(dae)
    if not start.is_solved:
        raise start.failure()
    derived, parameters = values_of(dae.derived), values_of(dae.parameters)
    limits = [start.of_parameters([getattr(state, side) for state in dae.states]) for side in ("min", "max")]
    has_moving_bounds = bool(ca.symvar(ca.vertcat(*limits)))
    model = Model(
        name=dae.system.name,
        states=start.variables(dae.states, start.states),
        inputs=start.variables(dae.inputs),
        parameters=start.variables(dae.parameters),
        algebraics=start.variables(dae.algebraics, start.algebraics),
        derived=start.variables(dae.derived, start.evaluate(derived)),
        outputs=tuple(scalar.name for scalar in dae.system.scalars if scalar.is_output),
        dynamics=_function(dae, "dynamics", {"f": dae.rates, "g": dae.residuals}),
        observed=_function(dae, "observed", {"derived": derived}),
        initial=start.function,
        bounds=ca.Function("bounds", [parameters], limits) if has_moving_bounds else None,
        aliases={name: state.name for name, state in dae.aliases.items()},
    )
    hybrid = dae.system.hybrid
    return _settled(model, _events(dae)) if hybrid.definitions or hybrid.resets or hybrid.delays else model


def _settled(model: Model, events: Events) -> Model:
    """With its events, and with a start after those that follow the initial equations at once."""
    assert model.initial
    u, p = model.initial.mx_in()
    first = settling(events, model.states, model.algebraics)(0, model.initial(u, p)[0], u, p)
    return replace(model, events=events, initial=ca.Function("initial", [u, p], first)).with_values()


def _function(dae: Dae, name: str, results: dict[str, ca.SX], **more: ca.SX) -> ca.Function:
    """An estimator may leave a Boolean or an Integer between two values, so each is rounded."""
    whole = values_of([state for state in dae.states if state.type != "Real" and state.role == "discrete"])
    expressions = ca.cse(ca.substitute(list(results.values()), [whole], [ca.floor(whole + 0.5)]))
    return ca.Function(name, [*dae.arguments, *more.values()], expressions, [*_ARGUMENTS, *more], list(results))


def _events(dae: Dae) -> Events:
    hybrid = dae.system.hybrid
    place_of = {state.value.element_hash(): k for k, state in enumerate(dae.states)}
    x, before = values_of(dae.states), ca.SX.sym("before", len(dae.states))
    iterated, reset = ca.SX(x), ca.SX(x)
    for target, changes in ((iterated, in_order(hybrid.definitions)), (reset, hybrid.resets)):
        for scalar, value in changes.items():
            target[place_of[scalar.value.element_hash()]] = value
    held = [place_of[scalar.value.element_hash()] for scalar in hybrid.definitions]
    previous = [ca.floor(before[k] + 0.5) if dae.states[k].type != "Real" else before[k] for k in held]
    symbols = column([*(hybrid.previous[scalar] for scalar in hybrid.definitions), hybrid.is_event])
    update = ca.substitute([iterated, reset, dae.residuals_in_event], [symbols], [column([*previous, 1])])
    lines = (column([getattr(delay, part) for delay in hybrid.delays]) for part in ("signal", "time", "longest"))
    conditions, *delays = between_events(dae.system, column(list(hybrid.definitions.values())), *lines)

    def names(scalars: list[Scalar]) -> tuple[str, ...]:
        places = (place_of.get(scalar.value.element_hash()) for scalar in scalars)
        return tuple(dae.states[k].name for k in places if k is not None)

    return Events(
        discrete=names(list(hybrid.definitions)),
        internal=names(hybrid.internal),
        conditions=_function(dae, "conditions", {"conditions": conditions}),
        update=_function(dae, "update", dict(zip(("iterated", "reset", "g"), update, strict=True)), before=before),
        delayed=names([delay.scalar for delay in hybrid.delays]),
        delays=_function(dae, "delays", dict(zip(("signals", "times", "longest"), delays, strict=True))),
        jumps=bool(hybrid.definitions or hybrid.resets),
    )
