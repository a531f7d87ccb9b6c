"""The plant's variables in an FMU: their value references, and where the shell finds their values."""

import dataclasses

import casadi as ca
import numpy as np

from cosim.compilers.equations import Scalar, column, values_of
from cosim.compilers.fmu.description import Entry
from cosim.compilers.lowering.dae import Dae
from cosim.compilers.lowering.start import Start
from cosim.compilers.lowering.structure import dependence, rows_of
from pyest.models.variable import Variable


class Layout:
    """References count the stored values (x, z, u, p), then the derived variables, then the derivatives."""

    def __init__(self, dae: Dae, start: Start) -> None:
        self._dae, self._start = dae, start
        self.stored = dae.states + dae.algebraics + dae.inputs + dae.parameters
        self.defaults = np.concatenate([start.states, start.algebraics, start.inputs, start.parameters])
        self._derived = [scalar for scalar in dae.derived if scalar.name not in dae.aliases]
        self._tunable = self._used_while_running()
        self.entries = [*self._stored_entries(), *self._derived_entries(), *self._derivative_entries()]

        # Connections make many variables equal, and those share one observed value.
        slot_of = {scalar.value.element_hash(): slot for slot, scalar in enumerate(self.stored)}
        self.slots = list(range(len(self.stored)))
        observed: list[ca.SX] = []
        computed = ca.cse(column([values_of(self._derived), dae.rates]))
        for k in range(computed.numel()):
            if (key := computed[k].element_hash()) not in slot_of:
                slot_of[key] = len(self.stored) + len(observed)
                observed.append(computed[k])
            self.slots.append(slot_of[key])
        self.observed = column(observed)

    def described(self) -> list[Entry]:
        """With the aliases of states, which share their references. The model's own interface comes first."""
        reference = {state: k for k, state in enumerate(self._dae.states)}
        aliases = [scalar for scalar in self._dae.derived if scalar.name in self._dae.aliases]
        entries = list(self.entries)
        for scalar, variable in zip(aliases, self._start.variables(aliases), strict=True):
            state = self._dae.aliases[scalar.name]
            shared = dataclasses.replace(variable, unit=state.unit)
            entries.append(Entry(shared, reference[state], _causality(scalar), depends_on=[state.name]))
        declared = {scalar.name: k for k, scalar in enumerate(self._dae.system.scalars)}
        return sorted(entries, key=lambda entry: declared.get(entry.variable.name, len(declared)))

    def _used_while_running(self) -> set[Scalar]:
        dae = self._dae
        running = [scalar.value for scalar in self._derived if scalar.role == "unknown"]
        running += [assertion.holds for assertion in dae.system.assertions if not assertion.is_initial]
        used = dependence(column([dae.rates, dae.residuals, *running]), values_of(dae.parameters))
        return {dae.parameters[k] for k in used.indices}

    def _stored_entries(self) -> list[Entry]:
        variables = self._start.variables(self.stored, self.defaults)
        entries = []
        for k, (scalar, variable) in enumerate(zip(self.stored, variables, strict=True)):
            if scalar.role == "parameter":
                variability = "tunable" if scalar in self._tunable else "fixed"
                entries.append(Entry(variable, k, "parameter", variability, has_start=True, type=scalar.type))
            elif scalar.role == "input":
                entries.append(Entry(variable, k, "input", _variability(scalar), has_start=True, type=scalar.type))
            elif k < len(self._dae.states):
                entry, exact = Entry(variable, k, _causality(scalar), depends_on=[scalar.name]), self._is_exact(k)
                entries.append(dataclasses.replace(entry, has_start=exact, is_computed_state=not exact))
            else:
                entries.append(Entry(variable, k, _causality(scalar)))
        return entries

    def _is_exact(self, state: int) -> bool:
        """Whether it starts at its start value whatever else is set, which is what FMI means by initial="exact"."""
        initial = self._dae.initialisation
        is_held = ca.is_equal(initial.result[state], initial.starts[state])
        return bool(is_held) and not ca.symvar(ca.SX(self._dae.states[state].start))

    def _derived_entries(self) -> list[Entry]:
        values = values_of(self._derived)
        variables = self._start.variables(self._derived, self._start.evaluate(values))
        sources = rows_of(dependence(values, values_of(self.stored)))
        algebraics, entries = set(self._dae.algebraics), []
        for k, (scalar, variable) in enumerate(zip(self._derived, variables, strict=True)):
            behind = [self.stored[source] for source in sources[k]]
            entry = Entry(variable, len(self.stored) + k, _causality(scalar), _variability(scalar), type=scalar.type)
            if scalar.role == "calculated" and not behind:
                entry = dataclasses.replace(entry, variability="constant", has_start=True)
            elif scalar.role == "calculated" and not scalar.is_output:
                variability = "fixed" if self._tunable.isdisjoint(behind) else "tunable"
                entry = dataclasses.replace(entry, causality="calculatedParameter", variability=variability)
            elif algebraics.isdisjoint(behind):
                entry = dataclasses.replace(entry, depends_on=[s.name for s in behind if s.role != "parameter"])
            entries.append(entry)
        return entries

    def _derivative_entries(self) -> list[Entry]:
        first, taken = len(self.stored) + len(self._derived), {scalar.name for scalar in self.stored}
        # A derivative that is itself an algebraic variable already has the usual name.
        names = ["der(" + s.name + (",1)" if f"der({s.name})" in taken else ")") for s in self._dae.states]
        return [
            Entry(Variable(name), first + k, derivative_of=state.name)
            for k, (name, state) in enumerate(zip(names, self._dae.states, strict=True))
        ]


def _causality(scalar: Scalar) -> str:
    return "output" if scalar.is_output else "local"


def _variability(scalar: Scalar) -> str:
    return "continuous" if scalar.type == "Real" else "discrete"
