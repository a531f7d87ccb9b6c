"""An FMU as a `pyest.Model`."""

import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NoReturn, Self

import casadi as ca

from cosim.fmi.blackbox.callbacks import BlackBox
from cosim.fmi.blackbox.findings import cannot_set_states, check_states, check_variables
from cosim.fmi.blackbox.query import DiscreteState, Findings, Layout
from cosim.fmi.blackbox.session import Client, Session
from cosim.fmi.description import CO_SIMULATION, MODEL_EXCHANGE, Description
from cosim.fmi.setup import Setup, Value, check, start_value, start_values
from cosim.fmi.ssp.system import SystemDescription
from cosim.fmi.variables import FmuVariable
from pyest.errors import InputError
from pyest.models.model import Model, names_of, starts_of
from pyest.models.sampled import SampledModel
from pyest.models.variable import Variable
from pyest.options import require_sample_time


def fmu_model(
    description: Description,
    *,
    values: Mapping[str, Value] | None = None,
    isolate: bool | None = None,
    timeout: float = 60.0,
    log: Path | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> "FmuModel":
    """An FMU whose states can be set, as an estimator's model, in the FMU's own units.

    The options are those of `Setup`. `values` may hold strings and enumeration items, which `with_values` cannot.
    """
    if isinstance(description, SystemDescription):
        raise InputError(
            f"{description.path}: an SSP system can be the plant, but not an estimator's model. Give the estimator a "
            "`model` or an `fmu` of its own, and tie its names to the system's under [map]."
        )
    check(description, Setup((), (), values=values or {}, timeout=timeout))
    interface = MODEL_EXCHANGE if MODEL_EXCHANGE in description.runnable else CO_SIMULATION
    if interface == CO_SIMULATION and not (description.states or description.settable_states):
        description = _with_undeclared_states(description)
    if len(description.states) != description.state_count:
        raise InputError(f"{description.path}: it cannot be an estimator's model, since it does not name its states.")
    given = start_values(description, values or {})
    variables = [
        replace(each, start=float(given.get(each.name, each.start)))
        for each in description.variables.values()
        if each.numeric and each.causality != "independent"
    ]
    states, aliases = _states(description, variables)
    aliases |= {each.name: each.set_as for each in variables if each.set_as != each.name}
    variables = [each for each in variables if each.name not in aliases]
    inputs = [each for each in variables if each.causality == "input"]
    parameters = [each for each in variables if each.causality == "parameter" and each.settable]
    taken = {*names_of((*states, *inputs, *parameters))}
    model = FmuModel(
        description.name,
        tuple(states),
        tuple(inputs),
        tuple(parameters),
        algebraics=(),
        derived=tuple(each for each in variables if each.name not in taken),
        outputs=description.outputs,
        dynamics=Hidden(description.path),
        observed=Hidden(description.path),
        aliases=aliases,
        session=Session(description, interface, isolate, log, timeout, warn),
        given=given,
    )
    try:
        return model._restarted()
    except BaseException:
        model.close()
        raise


def _with_undeclared_states(description: Description) -> Description:
    """A Co-Simulation FMU need not name its states. They are then the variables that have an exact start."""
    if not (states := description.exact_starts):
        cause = 'it names no states under ModelStructure, and no continuous variable has initial="exact"'
        raise cannot_set_states(description, cause)
    return replace(description, states=states, state_count=len(states))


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


class Hidden:
    """Stands where a Model has its equations, for the methods that cannot do without them."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __call__(self, *arguments: object) -> NoReturn:
        raise InputError(
            f"{self._path}: this method needs a model's equations, which an FMU hides. Use ekf, ukf, particle or mhe."
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FmuModel(Model):
    """A Model whose equations stay inside an FMU. Models derived from it share its processes, which `close` ends."""

    session: Session
    given: Mapping[str, float | str]
    started: Mapping[str, float | str] | None = None
    first_memory: DiscreteState = field(default=DiscreteState(()))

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
        description, findings = self.session.description, self._probe(dt)
        estimated, known = self.estimated, self.known_inputs
        size, variables = len(self.states), (*estimated, *known)
        client = Client(
            self.session, self._layout(variables[size:])._replace(stale=findings.stale), dt, self.first_memory
        )
        x, context = ca.MX.sym("x", len(estimated)), ca.MX.sym("context", len(known) + 1)
        time, point = context[-1], ca.vertcat(x, context)[:-1]
        places = {variable.name: place for place, variable in enumerate(variables)}
        # CasADi does not own a callback. `observe` holds this list, and so keeps them alive.
        boxes = [BlackBox("flow", client.advance, len(variables), size)] if size else []

        def observe(names: Sequence[str]) -> ca.Function:
            wanted = [self.aliases.get(name, self[name].name) for name in names]
            found = {name: point[places[name]] for name in wanted if name in places}
            if inside := tuple(dict.fromkeys(name for name in wanted if name not in places)):
                check_variables(self.session, findings, inside)
                boxes.append(BlackBox("read", functools.partial(client.observe, inside), len(variables), len(inside)))
                found |= dict(zip(inside, ca.vertsplit(boxes[-1](ca.vertcat(time, 0), point)), strict=True))
            return ca.Function("observe", [x, context], [ca.vertcat(ca.MX(0, 1), *(found[name] for name in wanted))])

        def sampled(*step: ca.MX) -> SampledModel:
            clock = ca.vertcat(time, *(step or [dt]))
            later = ca.vertcat(boxes[0](clock, point), *ca.vertsplit(x)[size:]) if size else x
            advance = ca.Function("advance", [x, context, *step], [later, ca.MX(0)])
            return SampledModel(self, dt, advance, observe, compilable=False)

        if self.session.interface == CO_SIMULATION and not description.takes_any_step:
            return sampled()
        return replace(sampled(), vary=functools.cache(lambda: sampled(ca.MX.sym("dt"))))

    def _layout(self, inputs: Sequence[Variable]) -> Layout:
        return Layout(
            inputs=tuple(names_of(inputs)),
            values=self._values(),
            scale=[*(each.scale for each in self.states), *(abs(each.start) or each.scale for each in inputs)],
            lower=[each.min for each in (*self.states, *inputs)],
            upper=[each.max for each in (*self.states, *inputs)],
        )

    def _probe(self, dt: float) -> Findings:
        """Refuses an FMU whose states do not determine what follows."""
        session, declared = self.session, self.session.description.variables
        # Only a Co-Simulation FMU is probed over whole samples.
        key = dt if session.is_restarted else 0.0
        if key not in session.findings:
            inputs = [each for each in self.inputs if declared[each.name].variability == "continuous"]
            point = starts_of((*self.states, *inputs)).tolist()
            session.findings[key] = session.ask("probe", self._layout(inputs), point, self.first_memory, dt)
        return check_states(session, session.findings[key], dt)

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
        starts, memory = self.session.ask("start", values)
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
            self.session.ask("start", self._values() | nudged)
