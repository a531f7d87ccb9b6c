"""Fill in the generated parts of the reference: the scenario's keys, and the public names."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cosim
import pyest
from manual.schema import json_schema

_PUBLIC = Path(__file__).parents[1] / "docs" / "api.md"
_SCALARS = {"number": "number", "integer": "integer", "string": "text", "boolean": "true or false"}


def on_page_markdown(markdown: str, **_: Any) -> str:
    parts = {"scenario keys": _scenario_keys, "cosim": lambda: _names(cosim), "pyest": lambda: _names(pyest)}
    for name, lines in parts.items():
        if (mark := f"<!-- generated: {name} -->") in markdown:
            markdown = markdown.replace(mark, "\n".join(lines()))
    return markdown


def _names(package: Any) -> list[str]:
    """As instructions to mkdocstrings, with only the members that the list of public names has."""
    members = sorted(set(re.findall(r"[`.]([a-z_]+)(?:\(\w*\))?`", _PUBLIC.read_text(encoding="utf-8"))))
    options = f"    options: {{filters: ['^({'|'.join(members)})$']}}"
    return [f"::: {package.__name__}.{name}\n{options}\n" for name in package.__all__]


def _scenario_keys() -> Iterator[str]:
    schema = json_schema()
    tables = {"Top level": schema} | {_title(name): table for name, table in sorted(schema["$defs"].items())}
    for title, table in tables.items():
        yield f"\n## {title}\n\n| key | takes | default | meaning |\n|---|---|---|---|"
        for key, entry in table["properties"].items():
            default = f"`{json.dumps(entry['default'])}`" if "default" in entry else ""
            default = "required" if key in table.get("required", ()) else default
            yield f"| `{key}` | {_takes(entry)} | {default} | {entry['description']} |"


def _title(name: str) -> str:
    """JointNoiseSpec is "Joint noise"."""
    return "".join(f" {each}" if each.isupper() else each for each in name.removesuffix("Spec")).strip().capitalize()


def _takes(entry: dict[str, Any]) -> str:
    kind = entry.get("type", "")
    if "$ref" in entry:
        title = _title(entry["$ref"].rpartition("/")[2])
        return f"[{title}](#{title.lower().replace(' ', '-')})"
    if "enum" in entry:
        return ", ".join(f"`{json.dumps(each)}`" for each in entry["enum"])
    if "anyOf" in entry:
        return " or ".join(map(_takes, entry["anyOf"]))
    if isinstance(kind, list):
        return "amount" if "number" in kind else " or ".join(_takes({"type": each}) for each in kind)
    if kind == "array":
        is_pair = entry.get("maxItems") == 2
        return "pair" if is_pair else f"list of {_takes(entry['items'])}" if "items" in entry else "list"
    if kind == "object":
        each = entry.get("additionalProperties")
        return f"({_takes(each)}) by name" if isinstance(each, dict) else "table"
    return _SCALARS.get(kind, "")
