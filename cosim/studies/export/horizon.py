"""A horizon solver's problem as C: its arrays, its model at each level of integration, and what binds them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.compilers.fmu import c_text
from cosim.studies.export.parts import Parts, named
from pyest.ocp.batch_source import loop_over_nodes, work_size
from pyest.ocp.library import SOURCES
from pyest.ocp.solver import Solver

_BATCHES = ("advance", "observe", "rates", "slopes")


def add_problem(parts: Parts, name: str, levels: Sequence[Solver], places: Mapping[str, str] | None = None) -> None:
    """Define `bind_NAME(self)` and `use_NAME_level(self, level)` for the Ocp `self->NAME`.

    Its arrays lie in `self->NAME_room`, but for those that have `places` of their own.
    """
    parts.headers |= {file.name: file.read_text(encoding="utf-8") for file in sorted(SOURCES.glob("*.h"))}
    # The finest level may be a stiff one, which needs the most room.
    arrays = {key: max((level.arrays[key] for level in levels), key=np.size) for key in levels[0].arrays}
    problem, lines = levels[0].problem, bound(parts, name, levels[0].c, arrays, places or {})
    nodes = f"o->point + {problem.point.shape[1] + problem.noises}"
    ends = [(nodes, f"o->advanced + {problem.advanced.shape[1]}"), (nodes, f"o->observed + {problem.observed[0].size}")]
    ends += [("o->radau_in", "o->radau_rates"), ("o->radau_in", "o->radau_slopes")]
    for batch, (given, found) in zip(_BATCHES, ends, strict=True):
        lines.append(f"o->{batch} = (Batch){{NULL, 0, {problem.point.shape[1]}, {given}, {found}, self->batch_work}};")

    observe = add_batch(parts, f"{name}_observe", problem.stage.functions["observe"])
    cases = []
    for i, level in enumerate(levels):
        stage = level.problem.stage
        functions = {**stage.functions, "advance": stage.linearised_advance}
        runs = {key: add_batch(parts, f"{name}_{key}{i}", each) for key, each in functions.items() if key != "observe"}
        settings = ", ".join(f"o->{key}.run = {run}" for key, run in runs.items())
        cases.append(f"if (level == {i}) o->is_implicit = {int(stage.is_implicit)}, {settings};")
    start = f"Ocp *o = &self->{name};"
    parts.define(f"bind_{name}(Estimator *self)", [start, *lines, f"o->observe.run = {observe};"])
    parts.define(f"use_{name}_level(Estimator *self, int level)", [start, *cases])


def add_batch(parts: Parts, name: str, function: Any) -> str:
    """Returns the name of its `run`."""
    parts.functions.append(function := named(f"step_{name}", function))
    parts.batches.append(loop_over_nodes(name, function, "static "))
    parts.sizes["WORK_BATCH"] = max(parts.sizes.get("WORK_BATCH", 1), work_size(function))
    return f"{name}_batch"


def bound(
    parts: Parts, name: str, struct: Any, arrays: Mapping[str, np.ndarray], places: Mapping[str, str]
) -> list[str]:
    """The statements that make `*o` a copy of this ctypes struct, with its arrays as they are now."""
    numbers = [
        (key, getattr(struct, key)) for key, kind in struct._fields_ if kind.__name__ in ("c_int", "c_long", "c_double")
    ]
    lines = [f"o->{key} = {c_text.literal(value)};" for key, value in numbers]
    lines += [f"o->{key} = {place};" for key, place in places.items()]
    own = sorted((key for key in arrays if key not in places), key=lambda key: not arrays[key].any())
    offsets = np.cumsum([0, *(arrays[key].size for key in own)]).tolist()
    lines += [f"o->{key} = self->{name}_room + {offset};" for key, offset in zip(own, offsets, strict=False)]
    parts.sizes[f"{name.upper()}_ROOM"] = offsets[-1] + 1
    parts.tables[f"double {name}_start"] = [v for key in own if arrays[key].any() for v in arrays[key].ravel().tolist()]
    room = f"self->{name}_room"
    return [*lines, f"memset({room}, 0, sizeof {room});", f"memcpy({room}, {name}_start, sizeof {name}_start);"]
