"""A `pyest.Model` from OpenModelica's flat model, checked against OpenModelica's own FMU."""

import logging
from collections.abc import Callable
from pathlib import Path

import casadi as ca

from cosim.compilers.declared import restore
from cosim.compilers.equations import column, values_of
from cosim.compilers.errors import UnsupportedModelica, unsupported
from cosim.compilers.estimation import to_model
from cosim.compilers.lowering.dae import Dae, lower
from cosim.compilers.lowering.structure import dependence, match, rows_of
from cosim.compilers.openmodelica.agreement import require_agreement, snapshots
from cosim.compilers.openmodelica.dump import Dump
from cosim.compilers.openmodelica.system import system_of
from cosim.compilers.source.selection import Selection
from cosim.compilers.source.subscripts import short_subscripts
from cosim.errors import PlantError
from pyest.models.model import Model


def translate(dump: Dump, selection: Selection, export: Callable[[], Path]) -> Model:
    """`export` gives the FMU. That takes long, so it waits until the equations have been read."""
    try:
        system = system_of(dump, selection)
        restore(system, selection)
        fmu = export()
        try:
            seen = snapshots(fmu)
        except PlantError as error:
            seen = []
            logging.getLogger("cosim").warning(
                f"{system.name}: its equations were not checked against its FMU, which does not start at its default "
                f"inputs. {str(error).splitlines()[0]}"
            )
        # omc found its start with homotopy and other aids, so that is the best first guess.
        for scalar in system.with_role("unknown") + system.with_role("initial") if seen else []:
            if not scalar.fixed and scalar.name in seen[0] and scalar not in system.hybrid.definitions:
                scalar.start = ca.SX(seen[0][scalar.name])
        dae = lower(system)
        _refuse_derivatives_of_inputs(dae, dump)
        model = to_model(dae)
    except UnsupportedModelica as error:
        raise _reworded(error) from None
    if seen:
        require_agreement(model, seen, str(selection.place))
    return model


def _reworded(error: UnsupportedModelica) -> UnsupportedModelica:
    advice = f" {error.way_round}." if error.way_round else ""
    return UnsupportedModelica(f"{error.place}: Plantloop cannot make equations of {error.construct}.{advice}")


def _refuse_derivatives_of_inputs(dae: Dae, dump: Dump) -> None:
    """Where reducing the index differentiates what an input drives, omc takes the input's derivative for zero."""
    demoted = {short_subscripts(each.name) for each in dump.variables if each.variability == "continuousDummyState"}
    differentiated = [scalar for scalar in dae.algebraics + dae.derived if scalar.name in demoted]
    sources = values_of(dae.algebraics + dae.inputs)
    needs = rows_of(dependence(column([dae.residuals, values_of(differentiated)]), sources))
    solves = {unknown: row for row, unknown in enumerate(match(dependence(dae.residuals, values_of(dae.algebraics))))}
    for scalar, direct in zip(differentiated, needs[len(dae.algebraics) :], strict=True):
        reached = list(direct)
        for k in reached:
            if k >= len(dae.algebraics):
                name = dae.inputs[k - len(dae.algebraics)].name
                raise unsupported(
                    str(scalar.place),
                    f"the derivative of the input `{name}`, which `der({scalar.name})` needs. The input jumps at each "
                    "sample, and OpenModelica takes its derivative for 0, in the FMU too",
                    "Put a lag between them",
                )
            reached += [source for source in needs[solves[k]] if source not in reached]
