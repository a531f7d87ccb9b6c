"""The three problems. Each is stated once, and both sides are tuned from it."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

import cosim
import pyest
from pyest.models.model import names_of, starts_of


@dataclass(frozen=True)
class Log:
    """A row for each sample. `truth` is for scoring only."""

    readings: np.ndarray
    inputs: np.ndarray
    truth: np.ndarray

    def head(self, count: int) -> "Log":
        return Log(self.readings[:count], self.inputs[:count], self.truth[:count])


@dataclass(frozen=True)
class Case:
    """Noises are standard deviations. `signals` drives inputs by a sine: (mean, amplitude, period)."""

    label: str
    plant: str
    dt: float
    sensors: dict[str, float]
    process_noise: dict[str, float]
    first_std: dict[str, float]
    signals: dict[str, tuple[float, float, float]]
    horizon_samples: int  # as many as do-mpc takes in a few seconds
    unknown: dict[str, float] = field(default_factory=dict)

    @cached_property
    def model(self) -> pyest.Model:
        walks = {name: pyest.RandomWalk(std) for name, std in self.unknown.items()}
        return cosim.load_model(self.plant).with_unknown(walks)

    @property
    def names(self) -> list[str]:
        return names_of(self.model.estimated)

    @property
    def first_mean(self) -> np.ndarray:
        return starts_of(self.model.estimated)

    @property
    def covariances(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the first guess, of the process noise, and of the sensors."""
        first, process = ([stds[n] for n in self.names] for stds in (self.first_std, self.process_noise | self.unknown))
        return np.diag(np.square(first)), np.diag(np.square(process)), np.diag(np.square([*self.sensors.values()]))

    def estimator(self, method: type, **options: Any) -> Any:
        return method(
            self.model,
            dt=self.dt,
            sensors={name: pyest.Gaussian(std) for name, std in self.sensors.items()},
            process_noise={name: pyest.Gaussian(std) for name, std in self.process_noise.items()},
            initial={name: pyest.Guess(std=std) for name, std in self.first_std.items()},
            **{"compile": True, **options},
        )

    def scenario(self, folder: Path, samples: int, *, shaken: bool) -> Path:
        """With `shaken`, the plant has the process noise that the estimators assume."""

        def table(stds: dict[str, float]) -> dict[str, dict[str, float]]:
            return {name: {"std": std} for name, std in stds.items()}

        keys = ("mean", "amplitude", "period")
        sines = {name: {"sine": dict(zip(keys, sine, strict=True))} for name, sine in self.signals.items()}
        noisy = {name: std for name, std in self.process_noise.items() if std and shaken}
        tuning = {"initial": self.first_std, "process_noise": self.process_noise, "unknown": self.unknown}
        content = {
            **{"format": 1, "stop": (samples - 1) * self.dt, "sample": self.dt, "seed": 1, "compile": not shaken},
            "plant": {"model": self.plant, "process_noise": table(noisy)},
            "inputs": {name: sine for name, sine in sines.items() if name not in self.unknown},
            "disturbances": {name: sine for name, sine in sines.items() if name in self.unknown},
            "sensors": table(self.sensors),
            "estimators": {"ekf": {"method": "ekf", **{key: table(stds) for key, stds in tuning.items()}}},
        }
        path = folder / f"{self.label} {samples}.toml"
        path.write_text(tomlkit.dumps(content), encoding="utf-8")
        return path

    def log(self, signals: pd.DataFrame) -> Log:
        groups = ("sensor", self.sensors), ("plant", names_of(self.model.known_inputs)), ("plant", self.names)
        return Log(*(np.ascontiguousarray(signals[[f"{side}.{name}" for name in names]]) for side, names in groups))


def _in_each_cell(**stds: float) -> dict[str, float]:
    return {f"{name}[{cell}]": std for cell in range(1, 6) for name, std in stds.items()}


CASES = (
    Case(
        "stirred tank",
        "Plants.Benchmarks.StirredTank",
        dt=18.0,
        sensors={"CB": 10.0, "TR": 0.5, "TK": 0.5},
        process_noise={"CA": 5.0, "CB": 5.0, "TR": 0.2, "TK": 0.2},
        first_std={"CA": 100.0, "CB": 100.0, "TR": 2.0, "TK": 2.0},
        signals={"F": (30 / 3600, 10 / 3600, 900.0)},
        horizon_samples=200,
    ),
    Case(
        "slurry line",
        "Plants.Slurry.Line",
        dt=0.1,
        sensors={"Q": 1e-4},
        process_noise={"rho": 0.0, "Q": 0.0},
        first_std={"rho": 10.0, "Q": 1e-3, "wIn": 0.01},
        signals={"wIn": (0.0639, 0.0064, 60.0)},
        horizon_samples=600,
        unknown={"wIn": 2e-4},
    ),
    Case(
        "flotation bank",
        "Plants.Flotation.Bank",
        dt=60.0,
        sensors={"liquid[5]": 50.0, "ash[5]": 6.0},
        process_noise=_in_each_cell(solids=1.6, liquid=4.1, ash=0.15),
        first_std={**_in_each_cell(solids=10.0, liquid=10.0, ash=10.0), "feedAshFraction": 0.0245},
        signals={"feedFlow": (21.71 / 60, 7.6 / 60, 600.0), "feedAshFraction": (0.245, 0.05, 12_000.0)},
        horizon_samples=100,
        unknown={"feedAshFraction": 0.0049},
    ),
)
