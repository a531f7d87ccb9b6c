"""An FMU as a `pyest.Model`."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NoReturn, Self

import casadi as ca

from cosim.fmi.blackbox.callbacks import BlackBox
from cosim.fmi.blackbox.query import Layout, Memory
from cosim.fmi.blackbox.session import Session, Trajectory
from cosim.fmi.description import MODEL_EXCHANGE, Description
from cosim.fmi.setup import Setup, Value, check, choose_interface, start_value
from cosim.fmi.variables import FmuVariable
from pyest.errors import InputError
from pyest.models.model import Model, names_of
from pyest.models.sampled import SampledModel
from pyest.options import require_sample_time


def fmu_model(
    description: Description,
    *,
    values: Mapping[str, Value] | None = None,
    isolate: bool | None = None,
    timeout: float = 60.0,
    log: Path | None = None,
) -> "FmuModel":
    """A Model Exchange FMU, or one from the builtin compiler, as an estimator's model, in the FMU's own units.

    The options are those of `Setup`. `values` may hold strings and enumeration items, which `with_values` cannot.
    """
    check(description, Setup((), (), values=values or {}, timeout=timeout))
    exchange = description.offers.get(MODEL_EXCHANGE)
    if not (description.settable_states or (exchange and exchange.code.runnable)):
        raise InputError(
            f"{description.path}: it cannot be an estimator's model. It offers only Co-Simulation, in which its states "
            "cannot be set. Ask for a Model Exchange FMU, or give the estimator a Modelica model."
        )
    if len(description.states) != description.state_count:
        raise InputError(f"{description.path}: it cannot be an estimator's model, since it does not name its states.")
    interface = choose_interface(description, sets_states=True)
    given = {name: start_value(description, name, value) for name, value in (values or {}).items()}
    variables = [
        replace(each, start=float(given.get(each.name, each.start)))
        for each in description.variables.values()
        if each.numeric and each.causality != "independent"
    ]
    states, aliases = _states(description, variables)
    inputs = [each for each in variables if each.causality == "input"]
    parameters = [each for each in variables if each.causality == "parameter" and each.settable]
    taken = {*names_of((*states, *inputs, *parameters)), *aliases}
    return FmuModel(
        description.name,
        tuple(states),
        tuple(inputs),
        tuple(parameters),
        algebraics=(),
        derived=tuple(each for each in variables if each.name not in taken),
        outputs=description.outputs,
        dynamics=_Hidden(description.path),
        observed=_Hidden(description.path),
        aliases=aliases,
        session=Session(description, interface, isolate, log, timeout),
        given=given,
    )._restarted()


def _states(description: Description, variables: list[FmuVariable]) -> tuple[list[FmuVariable], dict[str, str]]:
    """The states, each under the name of an output that equals it if there is one, and their other names."""
    equals: dict[object, list[FmuVariable]] = {}
    for variable in variables:
        equals.setdefault((variable.address, variable.negated), []).append(variable)
    states = []
    aliases: dict[str, str] = {}
    for declared in (description.variables[name] for name in description.states):
        same = equals[declared.address, declared.negated]
        name = next((each.name for each in same if each.causality == "output"), declared.name)
        low, high = max(each.min for each in same), min(each.max for each in same)
        states.append(replace(declared, name=name, min=low, max=high))
        aliases |= {each.name: name for each in same if each.name != name}
    return states, aliases


class _Hidden:
    """Stands where a Model has its equations, for the methods that cannot do without them."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __call__(self, *arguments: object) -> NoReturn:
        raise InputError(
            f"{self._path}: this method needs a model's equations, which an FMU hides. Use ekf, ukf, particle or mhe."
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FmuModel(Model):
    """A Model whose equations stay inside an FMU. Models derived from it share its process, which `close` ends."""

    session: Session
    given: Mapping[str, float | str]
    started: Mapping[str, float | str] | None = None
    first_memory: Memory = field(default=Memory(()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *exception: object) -> None:
        self.close()
        if kind is None:
            self.raise_failure()

    def close(self) -> None:
        self.session.close()

    def raise_failure(self) -> None:
        """Raise RunError if the FMU has been given up. An estimator sees only failed steps, as CasADi drops errors."""
        if self.session.failure:
            raise self.session.failure

    @property
    def depends_on_time(self) -> bool:
        return True

    def discretise(self, dt: float) -> SampledModel:
        require_sample_time(dt)
        self._check_unknown()
        estimated, known = self.estimated, self.known_inputs
        size, variables = len(self.states), (*estimated, *known)
        layout = Layout(
            knobs=tuple(names_of(variables[size:])),
            values=self._values(),
            scale=[
                *(each.scale for each in variables[:size]),
                *(abs(each.start) or each.scale for each in variables[size:]),
            ],
            lower=[each.min for each in variables],
            upper=[each.max for each in variables],
        )
        trajectory = Trajectory(self.session, layout, dt, self.first_memory)
        x, context = ca.MX.sym("x", len(estimated)), ca.MX.sym("context", len(known) + 1)
        time, point = context[-1], ca.vertcat(x, context)[:-1]
        places = {variable.name: place for place, variable in enumerate(variables)}
        # CasADi does not own a callback. `observe` holds this list, and so keeps them alive.
        boxes = [BlackBox("flow", trajectory.advance, len(variables), size)] if size else []

        def observe(names: Sequence[str]) -> ca.Function:
            wanted = [self.aliases.get(name, self[name].name) for name in names]
            found = {name: point[places[name]] for name in wanted if name in places}
            if inside := tuple(dict.fromkeys(name for name in wanted if name not in places)):
                boxes.append(
                    BlackBox("read", functools.partial(trajectory.observe, inside), len(variables), len(inside))
                )
                found |= dict(zip(inside, ca.vertsplit(boxes[-1](time, point)), strict=True))
            return ca.Function("observe", [x, context], [ca.vertcat(ca.MX(0, 1), *(found[name] for name in wanted))])

        later = ca.vertcat(boxes[0](time, point), *ca.vertsplit(x)[size:]) if size else x
        return SampledModel(
            self, dt, ca.Function("advance", [x, context], [later, ca.MX(0)]), observe, compilable=False
        )

    def _values(self) -> dict[str, float | str]:
        """What to set before initialisation."""
        description = self.session.description
        values = dict(self.given)
        for each in (*self.inputs, *self.parameters):
            if each.name in values or each.start != description.variables[each.name].start:
                values[each.name] = start_value(description, each.name, each.start)
        return values

    def _restarted(self) -> Self:
        values = self._values()
        if values == self.started:
            return self
        starts, memory = self.session.start(values)
        states = tuple(
            state if state.name in self.fixed_starts else replace(state, start=start)
            for state, start in zip(self.states, starts, strict=True)
        )
        return replace(self, states=states, started=values, first_memory=memory)

    def _check_unknown(self) -> None:
        """An unknown must be real, and the FMU must be seen to take another value for it."""
        nudged = {}
        for name in self.unknown:
            variable = self.session.description.variables[name]
            if variable.type != "real":
                raise InputError(
                    f'{self.name}: "{name}" is of type {variable.type}. Only a real number can be estimated.'
                )
            start, step = self[name].start, 1e-5 * (abs(self[name].start) or variable.scale)
            nudged[name] = start + step if start + step <= variable.max else start - step
        if nudged:
            self.session.start(self._values() | nudged)
