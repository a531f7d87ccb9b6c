"""A scenario with all that it reads, so that a worker needs no shared disk and builds no FMU."""

import hashlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from cosim.compilers.loading import deserialise, serialise
from cosim.errors import RunError
from cosim.fmi import describe
from cosim.scenario.schema import ScenarioSpec
from cosim.scenario.sources import Compiled, ModelKey, Sources
from cosim.studies.validation.montecarlo.plan import Plan
from cosim.studies.validation.montecarlo.runs import MonteCarlo


def with_paths(value: Any, keys: Collection[str], change: Callable[[str], str]) -> Any:
    """A copy of a scenario, or of a part of one, with the paths under these keys changed."""
    if isinstance(value, BaseModel):
        given = ((key, each) for key, each in value if key in value.model_fields_set)

        def changed(key: str, each: Any) -> Any:
            if key in keys and isinstance(each, str | tuple):
                return change(each) if isinstance(each, str) else tuple(map(change, each))
            return with_paths(each, keys, change)

        return value.model_copy(update={key: changed(key, each) for key, each in given})
    if isinstance(value, dict):
        return {key: with_paths(each, keys, change) for key, each in value.items()}
    return [with_paths(each, keys, change) for each in value] if isinstance(value, list) else value


@dataclass(frozen=True)
class Bundle:
    """`files` are by their paths in `spec`. `built` has each Modelica model's FMU, and whether it is trusted."""

    spec: ScenarioSpec
    files: dict[str, bytes]
    built: dict[ModelKey, tuple[str, bool]]
    models: dict[ModelKey, bytes | None]
    in_process: bool
    version: str

    @classmethod
    def of(cls, monte_carlo: MonteCarlo) -> "Bundle":
        sources, files = monte_carlo.sources, {}

        def pack(path: Path) -> str:
            content = path.read_bytes()
            files[name := f"{hashlib.sha256(content).hexdigest()[:16]}/{path.name}"] = content
            return name

        spec = with_paths(monte_carlo.spec, ("fmu", "csv"), lambda path: pack(sources.folder / path))
        built = {key: (pack(fmu.path), sources.is_trusted(fmu)) for key, fmu in sources.compiled.fmus.items()}
        models = {key: serialise(model) if model else None for key, model in sources.compiled.models.items()}
        return cls(spec, files, built, models, monte_carlo.in_process, metadata.version("plantloop"))

    def digest(self, plan: Plan) -> str:
        """Changes whenever the outcome of a run may. The limits that it is held to are no part of that."""
        spec = self.spec.model_dump(exclude={"validate", "description"})
        drawn, versions = (plan.ranges, plan.keys.first_guess), (self.version, metadata.version("casadi"))
        return hashlib.sha256(
            repr((spec, drawn, plan.subjects, [*self.built.values()], self.models, versions)).encode()
        ).hexdigest()

    def unpack(self, folder: Path) -> MonteCarlo:
        if (version := metadata.version("plantloop")) != self.version:
            raise RunError(f"it has Plantloop {version}, and this is {self.version}. Install the same on both.")
        for name, content in self.files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(content)
        compiled = Compiled(
            models={key: deserialise(model) if model else None for key, model in self.models.items()},
            fmus={key: describe(folder / name) for key, (name, _) in self.built.items()},
            trusted={folder / name for name, trusted in self.built.values() if trusted},
        )
        return MonteCarlo(self.spec, Sources(folder, compiled=compiled), in_process=self.in_process)
