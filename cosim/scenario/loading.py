"""Finding and reading a scenario."""

import os
import re
import tomllib
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cosim.files import PathText, missing_file, read_text
from cosim.locations import SCENARIOS
from cosim.places import at, within
from cosim.scenario.changes import TOO_DEEP, as_data, changed, rewritten, sections_in
from cosim.scenario.schema import FORMAT, ScenarioSpec
from pyest.errors import InputError, did_you_mean

_NOT_A_TABLE = ("model_type", "dict_type")
_TOML_SLIPS = {
    "[\u201c\u201d\u2018\u2019]": "use straight quotes",
    "\xa0": "retype its no-break space",
    r"\\": "write a path with / or in 'single quotes'",
    r"^\w+\[.*\] *=": "a name with brackets needs quotes",
    r"= *[\d.]+ +[a-zA-Z]": "a quantity needs quotes",
}


@dataclass(frozen=True, repr=False)
class Scenario:
    """Its own paths are relative to the folder of `path`. One that was given as a dict has no file there.

    label: what messages call it.
    document: its keys as they were written, after any changes.
    original: the text of its file.
    compiler: the one that it was loaded for.
    """

    path: Path
    spec: ScenarioSpec
    label: str = "scenario"
    document: Mapping[str, Any] = field(default_factory=dict)
    original: str = ""
    compiler: str = "auto"

    def __repr__(self) -> str:
        return f"<Scenario {self.label}: {self.spec.description}>".replace(": >", ">")

    @property
    def text(self) -> str:
        """As TOML."""
        return rewritten(self.original, self.document)

    def compiler_for(self, asked: str) -> str:
        return self.compiler if asked == "auto" else asked


ScenarioLike = PathText | Mapping[str, Any] | Scenario
Changes = Mapping[str, Any] | None


def list_scenarios() -> dict[str, str]:
    """The bundled scenarios, with their descriptions."""
    return {path.stem: _parse(path)[1].get("description", "") for path in sorted(SCENARIOS.glob("*.toml"))}


def read_scenario(given: ScenarioLike, changes: Changes = None) -> Scenario:
    """From a bundled name, a path, a dict of its keys or an earlier reading, with `changes` to its dotted keys."""
    document: Mapping[str, Any]
    if isinstance(given, Scenario):
        if changes is None:
            return given
        path, label, original, document = given.path, given.label, given.original, given.document
    elif isinstance(given, Mapping):
        path, label, original, document = Path("scenario"), "scenario", "", given
    elif isinstance(given, str | os.PathLike):
        path = _locate(given)
        label, (original, document) = path.name if path.parent == SCENARIOS else str(path), _parse(path)
    else:
        raise InputError(f"scenario: must be a bundled name, a path or a dict of keys, not a {type(given).__name__}.")
    with within(label):
        try:
            document = changed(as_data(document), {} if changes is None else changes)
        except RecursionError:
            raise InputError(TOO_DEEP) from None
        return Scenario(path, validated(document), label, document, original, getattr(given, "compiler", "auto"))


def validated(document: Mapping[str, Any]) -> ScenarioSpec:
    if isinstance(version := document.get("format"), int) and version != FORMAT:
        raise InputError(f"format: this Plantloop reads format {FORMAT}, not {version}. A later one may.")
    try:
        return ScenarioSpec.model_validate(document)
    except ValidationError as error:
        refuse(error, ScenarioSpec)


def refuse(error: ValidationError, root: Any, *, skip: int = 0) -> typing.NoReturn:
    """Raise one of pydantic's errors in our words. A misspelt key comes first, since it also makes one missing."""
    details = min(
        error.errors(), key=lambda each: each["type"] not in ("extra_forbidden", "unexpected_keyword_argument")
    )
    keys, kind, given = list(details["loc"])[skip:], details["type"], details["input"]
    if kind == "extra_forbidden":
        quoted = ".".join(map(str, keys[-2:]))
        hint = did_you_mean(str(keys[-1]), _keys_at(root, keys[:-1]))
        if isinstance(given, dict) and len(keys) > 2 and not hint.endswith("?"):
            hint = f' A name with a point needs quotes: "{quoted}".'
        cause = f'there is no key "{keys[-1]}".{hint}'
    elif kind == "missing":
        cause = f'the key "{keys.pop()}" is missing.'
    elif kind == "value_error":
        cause = f"{details['ctx']['error']}."
    elif kind in _NOT_A_TABLE:
        cause = f"must be a table, such as {{ key = value }}, not {given!r}."
    else:
        cause = f"{details['msg'].replace('Input should', 'must')}, not {given!r}."
        if kind == "literal_error" and isinstance(given, str):
            hint = did_you_mean(given, re.findall("'([^']*)'", details["ctx"]["expected"]))
            cause += hint if hint.endswith("?") else ""
    with at(*(key + 1 if isinstance(key, int) else key for key in keys)):
        raise InputError(cause) from None


def _keys_at(kind: Any, keys: Sequence[int | str]) -> list[str]:
    for key in keys:
        fields = getattr(kind, "model_fields", {})
        if key in fields:
            kind = next(sections_in(fields[key].annotation), kind)
    return list(getattr(kind, "model_fields", {}))


def _locate(name_or_path: PathText) -> Path:
    bundled = {path.stem: path for path in SCENARIOS.glob("*.toml")}
    path, name = Path(name_or_path), os.fspath(name_or_path)
    if path.suffix in (".mo", ".fmu", ".ssp"):
        plant = f"MODEL --source {path}" if path.suffix == ".mo" else path
        raise InputError(f"{path}: is a plant, not a scenario. Write one with: cosim new {plant} --out my.toml")
    if os.path.isfile(name):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return path
    if name in bundled:
        return bundled[name]
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{path}: is a folder, not a scenario file." if path.is_dir() else missing_file(path))
    nearby = [other.name for other in Path().glob("*.toml") if other.name != "pyproject.toml"]
    raise InputError(f'There is no scenario "{name}".{did_you_mean(name, [*sorted(bundled), *nearby])}')


def _parse(path: Path) -> tuple[str, Mapping[str, Any]]:
    text = read_text(path)
    try:
        return text, tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: {TOO_DEEP}") from None
    except tomllib.TOMLDecodeError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error), re.DOTALL)
        lines = text.splitlines()
        cause, line = (found[1], int(found[2])) if found else (str(error), len(lines))
        written = lines[min(line, len(lines)) - 1].strip()
        hint = next((f" ({advice})" for pattern, advice in _TOML_SLIPS.items() if re.search(pattern, written)), "")
        column = f", column {found[3]}" if found else ""
        raise InputError(f"{path}: line {line}{column}: this is not TOML ({cause}): {written[:120]}{hint}") from None
