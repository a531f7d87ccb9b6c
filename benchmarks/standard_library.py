"""Our symbolic model of the Standard Library's own examples, against OpenModelica's simulation of them.

    python -m benchmarks.standard_library [WORD ...]

It needs omc and the library on MODELICAPATH. With words, it takes only the examples whose names hold one.
"""

import math
import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cosim.compilers import UnsupportedModelica, load_model
from cosim.compilers.building import choose
from cosim.compilers.openmodelica.installation import Installation
from cosim.compilers.openmodelica.script import running
from cosim.compilers.openmodelica.syntax import INFINITY
from cosim.compilers.source.selection import select
from cosim.errors import RunError
from pyest import Model
from pyest.kernel import Kernel
from pyest.models.model import names_of, starts_of

TOLERANCE = 1e-3  # of each signal's largest size
SAMPLES = 200
_LEAST_SHARE = 0.85
# Of each package, every example or every second one is taken, in alphabetical order and from the first.
PACKAGES = {
    "Blocks": 2,
    "Electrical.Analog": 2,
    "Fluid": 2,
    "Mechanics.Rotational": 2,
    "Mechanics.Translational": 2,
    "Thermal.FluidHeatFlow": 1,
    "Thermal.HeatTransfer": 1,
}


@dataclass(frozen=True)
class Outcome:
    verdict: str  # agrees, states agree, refused, stops or differs
    detail: str


def examples() -> list[str]:
    """The models with an `experiment` annotation that lie directly in each `Examples`, or in Fluid's `Tanks`."""
    listing = """for name in getClassNames(Modelica, recursive = true, qualified = true) loop
        if isExperiment(name) then writeFile("names.txt", typeNameString(name) + " ", true); end if;
    end for"""
    with running(_omc(), select("Modelica.Blocks.Examples.PID_Controller", None), [listing], ["names.txt"]) as folder:
        names = sorted((folder / "names.txt").read_text().split())
    chosen = []
    for package, step in PACKAGES.items():
        holders = (f"Modelica.{package}.Examples", f"Modelica.{package}.Examples.Tanks")
        chosen += [name for name in names if name.rpartition(".")[0] in holders][::step]
    return chosen


def simulated(name: str, tolerance: float = 1e-10) -> pd.DataFrame:
    """By OpenModelica's own executable and DASSL. No sample falls on a round time, where a jump has two values."""
    selection = select(name, None)
    stop = selection.experiment.get("StopTime", 1.0) * SAMPLES / (SAMPLES + 1 / math.pi)
    commands = [
        # conda-forge's omc names compilers that it does not bring along.
        'setCompiler("cc")',
        'setCXXCompiler("c++")',
        'setLinker("cc -shared")',
        f"simulate({name}, startTime = 0, stopTime = {stop!r}, numberOfIntervals = {SAMPLES}, tolerance = {tolerance}, "
        'outputFormat = "csv", fileNamePrefix = "run", simflags = "-noEventEmit -alarm=60", cflags = "-O0")',
    ]
    with running(_omc(), selection, commands, ["run_res.csv"]) as folder:
        rows = pd.read_csv(folder / "run_res.csv").drop_duplicates("time").clip(-INFINITY, INFINITY)
    if rows["time"].max() >= stop * (1 - 1e-9):
        return rows
    if tolerance > 1e-7:
        raise RunError(f"{name}: OpenModelica's own simulation does not get to its end.")
    return simulated(name, 100 * tolerance)


def open_loop(model: Model, names: list[str], dt: float, samples: int) -> np.ndarray:
    """A row for each sample, up to the first that fails."""
    model = model.at_sample(dt)
    sampled, x, rows = model.discretise(dt), starts_of(model.states), []
    observe, advance = Kernel(sampled.observe(names)), Kernel(sampled.advance)
    for k in range(samples):
        context = np.append(starts_of(model.inputs), k * dt)
        rows.append(observe(x, context)[0].copy())
        if not x.size:
            continue
        while not (moved := advance(x, context))[1] <= 1 and sampled.refine:
            sampled = sampled.refine()
            advance = Kernel(sampled.advance)
        if not np.isfinite(x := moved[0].copy()).all():
            break
    return np.array(rows)


def compare(model: Model, reference: pd.DataFrame) -> Outcome:
    """Every variable that both have."""
    times = reference["time"].to_numpy()
    names = [name for name in model.variables if name in reference and name not in names_of(model.parameters)]
    dt = times[-1] / SAMPLES
    ours = open_loop(model, names, dt, SAMPLES + 1)
    if len(ours) <= SAMPLES:
        return Outcome("stops", f"the integrator fails after {dt * (len(ours) - 1):.3g} s")
    # Next to an event, omc may write that event's row in the place of a sample's. Its first is before any at 0 s.
    on_grid = (np.abs(times / dt - np.round(times / dt)) < 1e-6) & (times > 0)
    ours, theirs = ours[np.round(times[on_grid] / dt).astype(int)], reference[names].to_numpy()[on_grid]
    theirs = np.where(np.isnan(theirs), ours, theirs)  # where omc has no value
    # A signal that is zero but for rounding is judged by the largest of its unit.
    sizes, units = np.nanmax(np.abs(theirs), axis=0), np.array([model[name].unit for name in names])
    floors = np.array([1e-5 * sizes[(units == unit) & (sizes < INFINITY)].max(initial=0) + 1e-7 for unit in units])
    errors = np.nan_to_num(np.abs(ours - theirs), nan=np.inf).max(axis=0) / np.maximum(sizes, floors)
    wrong = [name for name, error in zip(names, errors, strict=True) if error > TOLERANCE]
    worst = f"{errors.max():.0e} in `{names[errors.argmax()]}`"
    if not wrong:
        return Outcome("agrees", worst)
    states = {*names_of(model.continuous_states), *model.aliases}
    verdict = "states agree" if states and states.isdisjoint(wrong) else "differs"
    return Outcome(verdict, f"{len(wrong)} of {len(names)} variables differ, most by {worst}")


def outcome_of(name: str) -> Outcome:
    try:
        model = load_model(name, compiler="openmodelica")
    except UnsupportedModelica as error:
        return Outcome("refused", str(error).partition("equations of ")[2].removesuffix("."))
    return compare(model, simulated(name))


def main(words: list[str]) -> int:
    """Prints the manual's table. It fails if the states of too few agree."""
    outcomes = []
    print("| Example | Outcome | Largest error, or cause |\n|---|---|---|")
    for name in examples():
        if not words or any(word in name for word in words):
            outcomes.append(outcome := outcome_of(name))
            short = name.removeprefix("Modelica.").replace(".Examples", "")
            print(f"| {short} | {outcome.verdict} | {outcome.detail} |", flush=True)
    counts = Counter(outcome.verdict for outcome in outcomes)
    print("\n" + ", ".join(f"{verdict}: {count}" for verdict, count in counts.most_common()))
    return int(counts["agrees"] + counts["states agree"] < _LEAST_SHARE * len(outcomes))


def _omc() -> Installation:
    omc = choose("openmodelica")
    assert omc
    return omc


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
