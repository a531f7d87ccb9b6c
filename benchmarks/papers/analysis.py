"""The papers' observability tests, choices of sensors and sensitivity tests, by `cosim analyze`."""

from dataclasses import replace
from functools import cache

import casadi as ca
import numpy as np

import cosim
from benchmarks.papers.tables import Edit, Table, variant
from cosim.report.analysis.answers import rank_of
from cosim.report.analysis.sentences import choice
from cosim.report.display import display
from cosim.report.wording import number
from cosim.studies.analysis.result import Analysis
from cosim.studies.analysis.study import analyze_scenario
from pyest.analysis.linearisation import Point
from pyest.analysis.responses import settle
from pyest.analysis.sensitivity import sensitivity
from pyest.models import Model
from pyest.models.model import names_of

TITLE = "Observability, sensors and sensitivity"

# The flotation thesis's table 3.3: the step test, and the gramian.
_PRINTED = {
    "feedSolidsFraction": ("0.619", "0.010"),
    "beta": ("0.059", "1.1e-05"),
    "kRef": ("0.348", "0.001"),
    "cInfRef": ("0.324", "0.003"),
    "feedAshFraction": ("1.478", "1"),
}


@cache
def _analysis(name: str, edit: Edit | None = None) -> Analysis:
    return analyze_scenario(variant(name, edit), compiler="builtin")


def flotation_sensors() -> Table:
    found = _analysis("flotation-sensors")
    verdicts, rows = found.observability.set_index("set"), []
    for label, printed in (("liquid", "10"), ("ash", "10"), ("ekf", "15")):
        unseen = found.states["state"][found.states[f"{label}.unseen"] > 0]
        sensors, row = ", ".join(found.info["analysis"]["sets"][label]), verdicts.loc[label].to_dict()
        rows.append([f"`{sensors}`", printed, rank_of(row), row["verdict"], ", ".join(unseen) or "none"])
    return Table(
        "Flotation: which sensors are needed",
        "`flotation-sensors`, at the default steady state, with 15 states.",
        ["Sensors", "Thesis's rank", "Our rank", "Verdict", "Unseen"],
        rows,
        f"{next(choice(found))} No constant of the model was fitted to these ranks.",
    )


def _at_constant_liquid_flow(bank: Model) -> Model:
    """As in the thesis's chapter 3: the feed has 20 m3/min of liquid, whatever its solids."""
    t, x, z, u, p = bank.dynamics.sx_in()
    inputs = dict(zip(names_of(bank.inputs), ca.vertsplit(u), strict=True))
    solids, density_ratio = inputs["feedSolidsFraction"], bank["rhoLiquid"].start / bank["rhoSolids"].start
    inputs["feedFlow"] = 20 / 60 * (1 + solids / (1 - solids) * density_ratio)
    results = bank.dynamics(t, x, z, ca.vertcat(*inputs.values()), p)
    return replace(bank, dynamics=ca.Function("dynamics", [t, x, z, u, p], list(results)))


def flotation_sensitivity() -> Table:
    bank = _at_constant_liquid_flow(cosim.load_model("Plants.Flotation.Bank"))
    rest, noise = settle(bank, Point({}), 3600), {"liquid[5]": 1.0, "ash[5]": 1.0}
    assert rest is not None
    found = sensitivity(bank, rest, [*_PRINTED], noise, horizon=3600)
    steps, gramians = found.step_test([*noise]), found.transient.diagonal() / found.transient.diagonal().max()
    rows = [
        [f"`{name}`", printed[0], f"{step:.3f}", printed[1], number(gramian, 2)]
        for (name, printed), step, gramian in zip(_PRINTED.items(), steps, gramians, strict=True)
    ]
    held = _analysis("flotation-sensors").sensitivity.set_index("parameter")["step_test"]["feedSolidsFraction"]
    return Table(
        "Flotation: sensitivity of the two sensors",
        "Steps of 20 % from the default steady state, and transient gramians from steps of 10 and 20 % both ways. "
        "As in the thesis, the feed's liquid stays at 20 m3/min.",
        ["Parameter", "Thesis's step test", "Ours", "Thesis's gramian", "Ours"],
        rows,
        "The step tests are not an independent match: three constants of our ash curve were fitted to these five "
        "values, and `beta` still misses. The gramians agree on the first two and the last, and so on the thesis's "
        "conclusion, to drop `beta`. Their sizes do not agree, and `kRef` and `cInfRef` change places; the thesis does "
        "not print how it scales the outputs. `cosim analyze flotation-sensors` holds the whole feed flow instead, "
        f"which makes the step test of `feedSolidsFraction` {held:.3f}.",
    )


def _at_default_inputs(keys: dict) -> None:
    keys["inputs"], keys["analyze"] = {}, {"parameters": []}


def mill_hidden_direction() -> Table:
    found = _analysis("mill-ekf", _at_default_inputs)
    row, change = found.observability.to_dict("records")[0], found.hidden.set_index("state")["change"]
    load = found.states.set_index("state")["value"]["load"]
    p2 = cosim.load_model("Plants.Cement.MillCircuit")["p2"].start
    ours, exact = change["hardness"] / change["load"], (1 / (p2 * load) - 1) / load
    return Table(
        "Cement mill: what the two flows hide",
        f"`mill-ekf` at rest under the default inputs, with a load of {load / 1000:.1f} t and the hardness unknown.",
        ["Rank", "Verdict", "Hardness that hides 1 t of load", "Closed form"],
        [[f"{rank_of(row)} of {row['states']}", row["verdict"], f"{1000 * ours:.5f}", f"{1000 * exact:.5f}"]],
        "Both flows see load and hardness only through the mill's outflow, and the closed form keeps that constant. "
        "So an estimator needs a known initial load, or a load that moves while the hardness does not.",
    )


def _at_full_load(keys: dict) -> None:
    keys["analyze"] = {"at": "start", "candidates": ["Twall[6:14]"], "parameters": []}


def gasifier_cases() -> Table:
    found, shown = _analysis("gasifier-sensors", _at_full_load), ("Twall[2]", "slag[4]")
    accuracy, rows = found.sensor_sets.drop_duplicates("goal").set_index("goal"), []

    def deviations(label: str) -> list[str]:
        return [display(found.info, name).size(accuracy[f"{name}.std"][label]) for name in shown]

    for row in found.observability.to_dict("records"):
        modes = found.modes[(found.modes["set"] == row["set"]) & (found.modes["status"] != "seen")]
        slowest = f"{-1 / np.max(modes['real']):.0f} s" if len(modes) else "none"
        margin = f"{row['least_margin']:.0e}"
        rows.append(
            [row["set"], str(row["sensors"]), row["verdict"], rank_of(row), margin, slowest, *deviations(row["set"])]
        )
    rows.append(["Open loop", "0", "", "", "", "", *deviations("open-loop")])
    best = found.sensor_sets.query("goal == 'best' and size == 3").to_dict("records")[0]
    return Table(
        "Gasifier: the sensor cases",
        "`gasifier-sensors` at full load, with 239 states. The last columns are the deviations that a Kalman filter "
        "would have at the end of the run.",
        [
            "Case",
            "Sensors",
            "Verdict",
            "Rank",
            "Least PBH margin",
            "Slowest mode in doubt",
            *(f"`{name}`" for name in shown),
        ],
        rows,
        "The thesis reports that all three cases are observable. In our model only A clearly is. B and C have modes at "
        "rounding level, so their ranks and least margins may differ between machines. Those modes all die out, which "
        "is what a filter needs. Of the nine thermocouples, a greedy search chooses "
        f"`{best['sensors'].replace(';', ',')}`, which leave {best['error']:.1%} of the open loop's error in the "
        f"signals in focus, against {accuracy['error']['C']:.1%} for case C.",
    )


TABLES = [flotation_sensors, flotation_sensitivity, mill_hidden_direction, gasifier_cases]
