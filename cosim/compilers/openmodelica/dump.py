"""What omc says of a model once it has flattened it and reduced its index.

The XML dump has the equations. `_init.xml` says which parameters can still be set, and `_info.json` has what the dump
leaves out: the `elsewhen` branches, and the start values by which omc completed the initial equations.
"""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from lxml import etree

from cosim.compilers.openmodelica.installation import Installation
from cosim.compilers.openmodelica.script import running
from cosim.compilers.source.selection import Selection


@dataclass(frozen=True)
class Declared:
    """A variable. Its binding and its attributes are Modelica text."""

    name: str
    group: str  # ordered (an unknown), known, alias or external
    variability: str
    direction: str
    type: str
    fixed: bool
    description: str
    attributes: dict[str, str]  # bindExpression, initialValue, minValue, maxValue, nominal, unit, displayUnit


@dataclass(frozen=True)
class Branch:
    """One statement of a `when` or an `elsewhen`."""

    condition: str
    statement: str


@dataclass
class Dump:
    variables: list[Declared]
    equations: list[str]  # an algorithm starts with that word
    initial_equations: list[str]
    branches: list[Branch]  # of those that assign one variable, the earlier comes first
    functions: dict[str, str]
    settable: set[str] = field(default_factory=set)
    started: set[str] = field(default_factory=set)  # the states that begin at their start values


def dump(omc: Installation, selection: Selection) -> Dump:
    model = selection.model.name
    commands = [
        f'dumpXMLDAE({model}, translationLevel = "optimiser", fileNamePrefix = "model")',
        f'translateModel({model}, fileNamePrefix = "model")',
    ]
    with running(omc, selection, commands, products=["model.xml", "model_init.xml", "model_info.json"]) as folder:
        return read(folder / "model")


def read(stem: Path) -> Dump:
    parser = etree.XMLParser(huge_tree=True, recover=True)
    dae, init = (etree.fromstring(Path(f"{stem}{end}").read_bytes(), parser) for end in (".xml", "_init.xml"))
    regular = [*dae.iterfind("equations/*"), *dae.iterfind("simpleEquations/*")]
    found = Dump(
        [_declared(element) for element in dae.iter("variable")],
        [_text(element) for element in regular if element.tag != "whenEquation"],
        [_text(element) for element in dae.iterfind("initialEquations/*")],
        [
            Branch(_text(element.find("whenEquationCondition")), _text(statement))
            for element in regular
            for statement in element.iterfind("WhenOperator")
        ],
        {element.get("name"): _text(element) for element in dae.iter("function")},
        {each.get("name") for each in init.iter("ScalarVariable") if each.get("isValueChangeable") == "true"},
    )
    information = json.loads(Path(f"{stem}_info.json").read_bytes().decode(errors="replace"), strict=False)
    for entry in information["equations"]:
        if entry.get("tag") == "assign" and entry["equation"] == [f"$START.{entry['defines'][0]}"]:
            found.started.add(entry["defines"][0])
        elif entry.get("tag") == "when" and entry.get("section") == "regular" and entry.get("defines"):
            _add_if_dropped(found, entry["defines"][0], entry["uses"], entry["equation"][0])
    return found


def _add_if_dropped(found: Dump, target: str, uses: list[str], value: str) -> None:
    is_state = any(each.name == target and each.variability == "continuousState" for each in found.variables)
    opening = f"reinit({target}, " if is_state else f"{target} := "
    conditions = {name for name in uses if name.startswith("$whenCondition")}
    kept = (branch for branch in found.branches if branch.statement.startswith(opening))
    if conditions and all(set(re.findall(r"\$whenCondition\d+", each.condition)) != conditions for each in kept):
        found.branches.append(Branch(f"{{{', '.join(sorted(conditions))}}}", opening + value + ")" * is_state))


def _text(element: etree._Element) -> str:
    return "".join(element.itertext()).strip()


def _declared(element: etree._Element) -> Declared:
    return Declared(
        element.get("name"),
        element.getparent().getparent().tag.removesuffix("Variables"),
        element.get("variability"),
        element.get("direction"),
        element.get("type"),
        element.get("fixed") == "true",
        element.get("comment", ""),
        {part.tag: part.get("string") for part in element.iterdescendants() if part.get("string") is not None},
    )
