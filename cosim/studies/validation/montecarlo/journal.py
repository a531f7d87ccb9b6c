"""The runs that are done, kept in or beside the result folder until the study ends, so that it can resume."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cosim.files import SCRATCH
from cosim.studies.validation.montecarlo.runs import Outcome


class Journal:
    """A line for each run. It counts only for the study whose `identity` it starts with."""

    def __init__(self, out: Path, identity: str) -> None:
        folder = out.resolve()
        beside = folder.parent / f".{folder.name}.cosim-runs"
        # A folder that exists may be a mount point, beside which nothing can be written or nothing lasts.
        self._path = folder / f"{SCRATCH}runs" if folder.exists() and not beside.exists() else beside
        self._identity = identity

    def resume(self) -> Iterator[Outcome]:
        """The runs of an earlier attempt at this study. Any other's are dropped."""
        with self._path.open("a+b") as file:
            file.seek(0)
            if file.readline() != (title := f"{self._identity}\n".encode()):
                file.truncate(0)
                file.write(title)
                return
            for line in file:
                if not line.endswith(b"\n"):
                    file.write(b"\n")
                try:
                    fields = json.loads(line)
                except ValueError:  # it was cut short
                    continue
                parts = fields.pop("numbers").items()
                yield Outcome(**fields, numbers={key: {n: np.array(v) for n, v in part.items()} for key, part in parts})

    def add(self, outcome: Outcome) -> None:
        # A crash may be the machine's doing, so that run is tried again.
        if not outcome.error:
            with self._path.open("a", encoding="utf-8", newline="\n") as file:
                file.write(json.dumps(vars(outcome), default=np.ndarray.tolist) + "\n")

    def discard(self) -> None:
        self._path.unlink(missing_ok=True)
