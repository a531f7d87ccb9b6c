"""The command that takes one run of a study again."""

import os
import shlex
import subprocess
from collections.abc import Sequence

import tomlkit

from cosim.errors import RunError
from cosim.studies.validation.montecarlo.runs import MonteCarlo
from cosim.studies.validation.parallel.bundle import with_paths
from pyest.errors import InputError

WORST = "worst.toml"


def written_scenario(monte_carlo: MonteCarlo, seed: int) -> str:
    """The run as a scenario that works from any folder, with what was drawn for it written out."""
    try:
        spec = monte_carlo.scenario(seed)
    except (InputError, RunError):
        # No first guess is drawn for a plant that does not start, and none is needed to see that again.
        spec = monte_carlo.with_stated_guesses(seed)
    spec = with_paths(
        spec, ("fmu", "csv", "source"), lambda path: (monte_carlo.sources.folder / path).resolve().as_posix()
    )
    return tomlkit.dumps(spec.model_dump(exclude_unset=True, exclude_none=True, exclude={"validate"}))


def replay_command(scenario: str, seed: int, flags: Sequence[str], out: str) -> str:
    words = ["cosim", "run", scenario, "--seed", str(seed), *flags, "--out", out]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
