"""A lowered model as an FMU: the C shell, with the equations and the tables that it is compiled around."""

from pathlib import Path

import casadi as ca

from cosim.compilers.equations import Scalar, Switch, column, values_of
from cosim.compilers.fingerprint import builtin_version, guid_of
from cosim.compilers.fmu import c_text
from cosim.compilers.fmu.description import ModelDescription
from cosim.compilers.fmu.layout import Layout
from cosim.compilers.fmu.packaging import COMMON_CAPABILITIES, c_files, pack
from cosim.compilers.lowering.dae import Dae
from cosim.compilers.lowering.start import Start
from cosim.compilers.lowering.structure import dependence, rows_of
from cosim.compilers.source.selection import Selection

_SHELL = Path(__file__).parent / "shell"
_TOLERANCE = 1e-7
# A state's error is relative down to this share of its typical size.
_FLOOR = 1e-3
# Stands in an assertion's message for a number that is known only at run time.
_NUMBER_MARK = "\x01"


def export(dae: Dae, selection: Selection, target: Path) -> None:
    start = Start(dae)
    layout = Layout(dae, start)
    description = ModelDescription(
        name=dae.system.name,
        guid=guid_of(selection.digest, builtin_version()),
        tool=f"Plantloop {builtin_version()}",
        entries=layout.described(),
        description=selection.model.description,
        experiment=selection.experiment,
        capabilities=("canHandleVariableCommunicationStepSize", *COMMON_CAPABILITIES),
        extensions=("settableStates", "directFeedthrough"),
    )
    pack(description, c_files(_SHELL) | _Generated(dae, start, layout).files(description), target)


class _Generated:
    """The three headers that make the shell into this model: its sizes, its tables and its equations."""

    def __init__(self, dae: Dae, start: Start, layout: Layout) -> None:
        self._dae, self._start, self._layout = dae, start, layout
        time, x, z, _, _ = dae.arguments
        self._rates = ca.cse(column([dae.rates, dae.residuals]))
        self._jacobian = _slopes(self._rates, column([x, z]))
        self._drift = ca.densify(_forward_jacobian(self._rates, time))
        self._constraint_slopes = _slopes(dae.residuals, z)
        self._initial_slopes = _slopes(dae.initialisation.residuals, values_of(dae.initialisation.unknowns))
        self._on_time, self._on_states = _watched_switches(dae)
        assertions = dae.system.assertions
        self._numbers = [[part for part in assertion.message if not isinstance(part, str)] for assertion in assertions]
        self._checks = column([*(assertion.holds for assertion in assertions), *map(column, self._numbers)])

    def files(self, description: ModelDescription) -> dict[str, str]:
        heading = "/* Generated from the model. */\n\n"
        texts = {"sizes.h": self._sizes(description), "tables.h": self._tables(), "equations.h": self._equations()}
        return {name: heading + text for name, text in texts.items()}

    def _equations(self) -> str:
        dae, initial = self._dae, self._dae.initialisation
        time, x, z, u, p = dae.arguments
        running = {
            "rates": [self._rates],
            "slopes": [self._jacobian, self._drift],
            "constraints": [dae.residuals, self._constraint_slopes],
            "observed": [self._layout.observed],
            "gaps": [column([switch.gap for switch in self._on_time + self._on_states])],
            "checks": [self._checks],
        }
        starting = {
            "starts": [self._start.of_parameters([state.start for state in dae.states])],
            "guesses": [self._start.of_parameters([initial.guesses])],
            "initial": [initial.residuals, self._initial_slopes],
            "first_values": [initial.result],
        }
        return c_text.functions(
            [
                ca.Function(f"model_{name}", [time, *vectors, column([u, p])], results, {"cse": True})
                for vectors, group in (((z, x), running), ((values_of(initial.unknowns), initial.starts), starting))
                for name, results in group.items()
            ]
        )

    def _sizes(self, description: ModelDescription) -> str:
        dae, experiment = self._dae, description.experiment
        matrices = (self._jacobian, self._constraint_slopes, self._initial_slopes)
        sizes = {
            "GUID": description.guid,
            "TOLERANCE": max(min(experiment.get("Tolerance", _TOLERANCE), _TOLERANCE), 1e-11),
            "DURATION": experiment.get("StopTime", 1.0) - experiment.get("StartTime", 0.0),
            "DEPENDS_ON_TIME": not self._drift.is_zero(),
            "HAS_NONLINEAR_LOOP": not ca.is_linear(dae.residuals, values_of(dae.algebraics)),
            "NUMBER_MARK": ord(_NUMBER_MARK),
            "N_STATES": len(dae.states),
            "N_ALGEBRAICS": len(dae.algebraics),
            "N_INPUTS": len(dae.inputs),
            "N_PARAMETERS": len(dae.parameters),
            "N_VARIABLES": len(self._layout.entries),
            "N_OBSERVED": self._layout.observed.numel(),
            "N_INITIAL": len(dae.initialisation.unknowns),
            "N_SWITCHES": len(self._on_time + self._on_states),
            "N_TIME_SWITCHES": len(self._on_time),
            "N_ASSERTIONS": len(dae.system.assertions),
            "N_CHECKS": self._checks.numel(),
            "LARGEST_SYSTEM": max(1, *(matrix.size1() for matrix in matrices)),
            "MOST_ENTRIES": max(1, *(matrix.nnz() for matrix in matrices)),
        }
        return c_text.defines(sizes)

    def _tables(self) -> str:
        dae, layout, unknowns = self._dae, self._layout, self._dae.initialisation.unknowns
        variables = [
            (
                entry.variable.name,
                slot,
                entry.variability == "tunable",
                entry.variability in ("constant", "fixed", "tunable"),
            )
            for entry, slot in zip(layout.entries, layout.slots, strict=True)
        ]
        assertions, first_number = [], len(dae.system.assertions)
        for assertion, numbers in zip(dae.system.assertions, self._numbers, strict=True):
            parts = (
                part.replace(_NUMBER_MARK, " ") if isinstance(part, str) else _NUMBER_MARK for part in assertion.message
            )
            assertions.append(
                ("".join(parts), assertion.place.portable, first_number, assertion.is_warning, assertion.is_initial)
            )
            first_number += len(numbers)
        tables = {
            "Variable variables": variables,
            "Assertion assertions": assertions,
            "double defaults": layout.defaults.tolist(),
            "double scales": [_FLOOR * size for size in self._scales_of(dae.states)] + self._scales_of(dae.algebraics),
            "double initial_scales": self._scales_of(unknowns),
            "double state_ranges": self._ranges_of(dae.states),
            "double algebraic_ranges": self._ranges_of(dae.algebraics),
            "double initial_ranges": self._ranges_of(unknowns),
            "char *const initial_names": [unknown.name for unknown in unknowns],
            "char *const switch_places": [switch.place.portable for switch in self._on_time + self._on_states],
            "int diagonal": [self._jacobian.sparsity().get_nz(k, k) for k in range(len(dae.states))],
        }
        matrices = {"jacobian": self._jacobian, "constraint": self._constraint_slopes, "initial": self._initial_slopes}
        texts = [c_text.array(declaration, values) for declaration, values in tables.items()]
        return "".join(texts + [_pattern(name, matrix.sparsity()) for name, matrix in matrices.items()])

    def _ranges_of(self, scalars: list[Scalar]) -> list[float]:
        return [bound for variable in self._start.variables(scalars) for bound in (variable.min, variable.max)]

    def _scales_of(self, scalars: list[Scalar]) -> list[float]:
        return [variable.nominal or min(variable.scale, 1.0) for variable in self._start.variables(scalars)]


def _forward_jacobian(expressions: ca.SX, symbols: ca.SX) -> ca.SX:
    """In reverse mode, a branch that is not taken can still put 0 times infinity into a slope."""
    return ca.jacobian(expressions, symbols, {"allow_reverse": False})


def _slopes(expressions: ca.SX, symbols: ca.SX) -> ca.SX:
    """The Jacobian, with a place for each element of its diagonal."""
    if not symbols.numel():
        return ca.SX(0, 0)
    jacobian = _forward_jacobian(expressions, symbols)
    return ca.project(jacobian, jacobian.sparsity() + ca.Sparsity.diag(symbols.numel()))


def _pattern(name: str, sparsity: ca.Sparsity) -> str:
    order = (sparsity + sparsity.T).amd() if sparsity.size1() > 2 else range(sparsity.size1())
    arrays = {f"{name}_column_start": sparsity.colind(), f"{name}_row": sparsity.row(), f"{name}_order": order}
    definition = f"static const Pattern {name}_pattern = {{{sparsity.size1()}, {', '.join(arrays)}}};\n"
    return "".join(c_text.array(f"int {array}", values) for array, values in arrays.items()) + definition


def _watched_switches(dae: Dae) -> tuple[list[Switch], list[Switch]]:
    """Those on time alone, which are cheap to watch, and those on the states that Modelica makes events of."""
    time, x, z, _, _ = dae.arguments
    gaps = ca.cse(column([switch.gap for switch in dae.system.switches]))
    sources = rows_of(dependence(gaps, column([time, x, z])))
    on_time, on_states = {}, {}
    for k, switch in enumerate(dae.system.switches):
        if sources[k] == [0]:
            on_time[gaps[k].element_hash()] = switch
        elif sources[k] and switch.is_event:
            on_states[gaps[k].element_hash()] = switch
    return list(on_time.values()), list(on_states.values())
