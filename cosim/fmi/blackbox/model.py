"""An FMU as a `pyest.Model`."""

import functools
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NoReturn, Self

import casadi as ca

from cosim.fmi.blackbox.callbacks import BlackBox
from cosim.fmi.blackbox.query import DiscreteState, Findings, Layout
from cosim.fmi.blackbox.session import Client, Session
from cosim.fmi.description import MODEL_EXCHANGE, Description
from cosim.fmi.setup import Setup, Value, check, choose_interface, start_value, start_values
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
    """A Model Exchange FMU, or one from the builtin compiler, as an estimator's model, in the FMU's own units.

    The options are those of `Setup`. `values` may hold strings and enumeration items, which `with_values` cannot.
    """
    if isinstance(description, SystemDescription):
        raise InputError(
            f"{description.path}: an SSP system can be the plant, but not an estimator's model. Give the estimator a "
            "`model` or an `fmu` of its own, and tie its names to the system's under [map]."
        )
    check(description, Setup((), (), values=values or {}, timeout=timeout))
    if not (description.settable_states or MODEL_EXCHANGE in description.runnable):
        raise InputError(
            f"{description.path}: it cannot be an estimator's model. It offers only Co-Simulation, in which its states "
            "cannot be set. Ask for a Model Exchange FMU, or give the estimator a Modelica model."
        )
    if len(description.states) != description.state_count:
        raise InputError(f"{description.path}: it cannot be an estimator's model, since it does not name its states.")
    interface = choose_interface(description, sets_states=True)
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
        dynamics=_Hidden(description.path),
        observed=_Hidden(description.path),
        aliases=aliases,
        session=Session(description, interface, isolate, log, timeout, warn),
        given=given,
    )
    try:
        return model._restarted()._probed()
    except BaseException:
        model.close()
        raise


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
    """A Model whose equations stay inside an FMU. Models derived from it share its processes, which `close` ends."""

    session: Session
    given: Mapping[str, float | str]
    started: Mapping[str, float | str] | None = None
    first_memory: DiscreteState = field(default=DiscreteState(()))
    findings: Findings = field(default=Findings())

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
        self._require_repeatable(self.session.description.derivatives)
        client = Client(self.session, self._layout(variables[size:]), dt, self.first_memory)
        x, context = ca.MX.sym("x", len(estimated)), ca.MX.sym("context", len(known) + 1)
        time, point = context[-1], ca.vertcat(x, context)[:-1]
        places = {variable.name: place for place, variable in enumerate(variables)}
        # CasADi does not own a callback. `observe` holds this list, and so keeps them alive.
        boxes = [BlackBox("flow", client.advance, len(variables), size)] if size else []

        def observe(names: Sequence[str]) -> ca.Function:
            wanted = [self.aliases.get(name, self[name].name) for name in names]
            found = {name: point[places[name]] for name in wanted if name in places}
            if inside := tuple(dict.fromkeys(name for name in wanted if name not in places)):
                self._require_repeatable(inside)
                boxes.append(BlackBox("read", functools.partial(client.observe, inside), len(variables), len(inside)))
                found |= dict(zip(inside, ca.vertsplit(boxes[-1](time, point)), strict=True))
            return ca.Function("observe", [x, context], [ca.vertcat(ca.MX(0, 1), *(found[name] for name in wanted))])

        later = ca.vertcat(boxes[0](time, point), *ca.vertsplit(x)[size:]) if size else x
        return SampledModel(
            self, dt, ca.Function("advance", [x, context], [later, ca.MX(0)]), observe, compilable=False
        )

    def _layout(self, inputs: Sequence[Variable]) -> Layout:
        return Layout(
            inputs=tuple(names_of(inputs)),
            values=self._values(),
            scale=[*(each.scale for each in self.states), *(abs(each.start) or each.scale for each in inputs)],
            lower=[each.min for each in (*self.states, *inputs)],
            upper=[each.max for each in (*self.states, *inputs)],
            stale=self.findings.stale,
        )

    def _probed(self) -> Self:
        declared = self.session.description.variables
        inputs = [each for each in self.inputs if declared[each.name].variability == "continuous"]
        point = starts_of((*self.states, *inputs)).tolist()
        findings = self.session.ask("probe", self._layout(inputs), point, self.first_memory)
        if findings is None:
            self.session.warn("it fails next to its start, so whether its outputs follow its state went unchecked.")
        return replace(self, findings=findings or Findings())

    def _require_repeatable(self, names: Sequence[str]) -> None:
        """Refuse, or warn of, those of these variables that are not a function of the state."""
        stale, erratic, delayed = ([name for name in names if name in found] for found in self.findings)
        if erratic:
            raise InputError(
                f"{self.session.description.path}: it cannot be an estimator's model. At the same state, "
                f'"{erratic[0]}" depends on what was evaluated before, even after a new initialisation. Ask for an FMU '
                "without random numbers or global variables, or give the estimator a Modelica model."
            )
        if stale:
            self.session.warn(
                f'at the same state, "{stale[0]}" depends on what was evaluated before. So the FMU is initialised '
                "afresh for each evaluation, which is slow."
            )
        if delayed:
            self.session.warn(
                f'"{delayed[0]}" depends on a past that the FMU\'s states do not hold, such as a delay line. An '
                "estimator cannot set that, so its estimates may be wrong."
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
