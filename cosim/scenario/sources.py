"""The models and FMUs that a scenario names, each built or loaded once."""

import logging
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from cosim import compilers
from cosim.compilers.errors import Disagreement
from cosim.errors import RunError
from cosim.files import sha256_of
from cosim.fmi import Description, describe
from cosim.progress import busy
from cosim.scenario.schema import ModelSpec
from pyest.errors import InputError
from pyest.models import Model

log = logging.getLogger("cosim")

ModelKey = tuple[str, str | tuple[str, ...] | None]  # a Modelica class, and its sources


@dataclass
class Compiled:
    """What has been made of each Modelica model so far. One of `models` is None if it has no equations for us."""

    fmus: dict[ModelKey, Description] = field(default_factory=dict)
    models: dict[ModelKey, Model | None] = field(default_factory=dict)
    refusals: dict[ModelKey, InputError] = field(default_factory=dict)  # why not
    trusted: set[Path] = field(default_factory=set)


@dataclass
class Sources:
    """Paths are relative to `folder`. `fmus` and `notes` collect what the result must say about them.

    As a context manager it ends the FMUs that serve as models, and raises if one had to be given up. Their messages are
    then in `messages`, by file name.
    """

    folder: Path
    compiler: str = "auto"
    fmus: dict[str, dict[str, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    messages: dict[str, bytes] = field(default_factory=dict)
    compiled: Compiled = field(default_factory=Compiled)
    _black_boxes: dict[Path, Model] = field(default_factory=dict)
    _running: ExitStack = field(default_factory=ExitStack)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._black_boxes.clear()
        self._running.__exit__(*exception)

    def close(self) -> None:
        """End the FMUs, without raising for one that was given up."""
        with suppress(RunError):
            self.__exit__(None, None, None)

    def note(self, text: str) -> None:
        """Warn of something once, and keep it for the result."""
        if text not in self.notes:
            self.notes.append(text)
            log.warning(text)

    def fmu(self, spec: ModelSpec) -> Description:
        """The spec's FMU, or else that of its Modelica model."""
        if spec.fmu:
            description = describe(self.folder / spec.fmu)
            for warning in description.warnings:
                self.note(f"{description.path.name}: {warning}")
            self._list(description, "none", description.tool)
            return description
        key = str(spec.model), spec.source
        if key not in self.compiled.fmus:
            with busy(f"Building {spec.model}"):
                built = compilers.build(key[0], source=self._source(spec), compiler=self.compiler)
            log.info(f"{built.model}: {'built' if built.rebuilt else 'up to date'} ({built.compiler} compiler)")
            self.notes += [note for note in built.notes if note not in self.notes]  # the compiler has warned of them
            self.compiled.fmus[key] = describe(built.path)
            self._list(self.compiled.fmus[key], built.compiler, built.version)
            if built.compiler == "builtin":
                self.compiled.trusted.add(built.path)
        return self.compiled.fmus[key]

    def is_trusted(self, description: Description) -> bool:
        """Whether it may run in this process: only the builtin compiler's FMUs are known never to crash it."""
        return description.path in self.compiled.trusted

    def symbolic(self, spec: ModelSpec) -> Model | None:
        """The spec's Modelica model as equations; None if it has none, or if only an FMU can be made of it."""
        if spec.model is None:
            return None
        key = spec.model, spec.source
        if key not in self.compiled.models:
            # Where both compilers can, the builtin one reads the model, so that its states are the same either way.
            compiler = "builtin" if self.compiler == "builtin" else "auto"
            try:
                with busy(f"Reading {spec.model}"):
                    self.compiled.models[key] = compilers.load_model(
                        key[0], source=self._source(spec), compiler=compiler
                    )
            except InputError as error:
                # If there is no FMU either, building it says what is wrong.
                self.fmu(ModelSpec(model=spec.model, source=spec.source))
                self.compiled.models[key], self.compiled.refusals[key] = None, error
        return self.compiled.models[key]

    def model(self, spec: ModelSpec, *, isolate: bool) -> Model:
        """What an estimator works on: the equations where they can be had, else the FMU."""
        if (model := self.symbolic(spec)) is not None:
            return model
        if refusal := self.compiled.refusals.get((str(spec.model), spec.source)):
            if isinstance(refusal, Disagreement):
                raise refusal
            self.note(
                f"{refusal} So the FMU of {spec.model} stands in as a black box: it is slower, its derivatives are "
                "finite differences, it may lose a delay or what an event remembers, no observer runs on it, and "
                "nothing on it can be exported."
            )
        from cosim.fmi import fmu_model

        description = self.fmu(ModelSpec(model=spec.model, source=spec.source) if spec.model else spec)
        if description.path not in self._black_boxes:
            scratch = self._running.enter_context(tempfile.TemporaryDirectory(prefix="cosim-"))
            file = Path(scratch, f"model-{len(self._black_boxes) + 1}.log")
            self._running.callback(self._keep, file)
            black_box = fmu_model(
                description, isolate=isolate and not self.is_trusted(description), log=file, warn=self.note
            )
            self._black_boxes[description.path] = self._running.enter_context(black_box)
        return self._black_boxes[description.path]

    def _keep(self, file: Path) -> None:
        if file.exists() and (content := file.read_bytes()):
            self.messages[file.name] = content

    def _source(self, spec: ModelSpec) -> list[Path] | None:
        return [self.folder / path for path in spec.sources] or None

    def _list(self, description: Description, compiler: str, version: str) -> None:
        digest = sha256_of(description.path)
        self.fmus[digest] = {
            "file": description.path.name,
            "model": description.name,
            "sha256": digest,
            "compiler": compiler,
            "tool": version,
        }


def state_aliases(model: Model) -> dict[str, Sequence[str]]:
    found: dict[str, list[str]] = {state.name: [] for state in model.continuous_states}
    for alias, state in model.aliases.items():
        found.get(state, []).append(alias)
    return dict(found)
