"""A program written against a release keeps working: additions pass here, and removals and changes do not.

To pin a release, run this file with that release installed, and name the folder to write. Never edit a pin.
"""

import dataclasses
import inspect
import json
import re
import sys
import typing
from importlib import import_module, metadata
from pathlib import Path

import pytest
import typer.main

from cosim.cli import app

RELEASES = {path.parent.name: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*/api.json")}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def find(dotted):
    """`cosim.run()` is the class of what that function returns."""
    package, *names = dotted.split(".")
    found = import_module(package)
    for name in names:
        found = getattr(found, name.removesuffix("()"))
        if name.endswith("()"):
            found = return_type(found)
    return found


def return_type(function):
    kind = inspect.signature(function).return_annotation
    return function.__globals__[kind] if isinstance(kind, str) else kind


def parameters_of(function):
    """Each as "KIND" or "KIND=default". What a constructor passes on as **keywords counts as its own."""
    found = {}
    constructors = [each for each in getattr(function, "__mro__", ())[1:-1] if "__init__" in vars(each)]
    for each in (function, *constructors):
        own = inspect.signature(each).parameters.values()
        for parameter in own:
            is_own = each is function and not (parameter.kind is parameter.VAR_KEYWORD and constructors)
            if is_own or parameter.kind is parameter.KEYWORD_ONLY:
                default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
                found.setdefault(parameter.name, parameter.kind.name + default)
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in own):
            break
    return found


def members_of(kind):
    return {*dir(kind), *(field.name for field in (dataclasses.is_dataclass(kind) and dataclasses.fields(kind)) or ())}


def flags_of(command):
    def facts(flag):
        return {
            "required": flag.required,
            "repeats": flag.multiple or flag.nargs < 0,
            "switch": getattr(flag, "is_flag", False),
            "default": str(getattr(flag.default, "value", flag.default)),
            "choices": list(getattr(typing.get_type_hints(command.callback)[flag.name], "__members__", ())),
        }

    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = {name: facts(each) for each in command.params if each not in arguments for name in each.opts}
    return {f"argument {place}": facts(each) for place, each in enumerate(arguments, 1)} | options


def commands():
    group = typer.main.get_command(app)
    return {"": flags_of(group)} | {name: flags_of(command) for name, command in group.commands.items()}


def pinned(part):
    return [pytest.param(k, v, id=f"{name}-{k}") for name, pins in RELEASES.items() for k, v in pins[part].items()]


def breaks(old, new):
    """Why a call that fits the `old` parameters may not fit the `new`, or may mean something else."""
    places = [[name for name, form in each.items() if form.startswith(POSITIONAL)] for each in (old, new)]
    found = ["the order of the arguments changed"] if places[1][: len(places[0])] != places[0] else []
    for name, form in old.items():
        (kind, _, default), (now, _, now_default) = form.partition("="), new.get(name, "gone").partition("=")
        if now not in (kind, "POSITIONAL_OR_KEYWORD") or default not in ("", now_default):
            found.append(f"{name} was {form}, and is {new.get(name, 'gone')}")
    required = [name for name, form in new.items() if "=" not in form and not form.startswith("VAR")]
    return found + [f"{name} is new and has no default" for name in required if name not in old]


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_call_still_fits(release):
    pins = RELEASES[release]["signatures"]
    assert not {name: why for name, old in pins.items() if (why := breaks(old, parameters_of(find(name))))}


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_class_keeps_its_members_and_its_public_bases(release):
    for name, old in RELEASES[release]["classes"].items():
        assert not {*old["members"]} - members_of(find(name)), name
        assert all(issubclass(find(name), find(base)) for base in old["bases"]), name


@pytest.mark.parametrize(("command", "old"), pinned("commands"))
def test_every_released_command_keeps_its_flags(command, old):
    new = commands()[command]
    assert not [name for name in new.keys() - old.keys() if new[name]["required"]]
    for name, was in old.items():
        now = new[name]
        assert now["required"] <= was["required"] and now["repeats"] >= was["repeats"], name
        assert now["switch"] == was["switch"] and {*now["choices"]} >= {*was["choices"]}, name
        assert was["required"] or now["default"] == was["default"], name


def test_the_command_and_the_error_are_found_where_they_were():
    assert metadata.entry_points(group="console_scripts")["cosim"].load() is import_module("cosim.cli").main
    assert find("cosim.InputError") is find("pyest.InputError")


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        (lambda a, b=1, more=0, *, c=2, d=3: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, more=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
        (lambda z, b=1, *, c=2: 0, False),
    ],
)
def test_a_pin_allows_additions_and_nothing_else(new, fits):
    assert (not breaks(parameters_of(lambda a, b=1, *, c=2: 0), parameters_of(new))) == fits


def record(folder):
    """The public names, with those of their members that the API reference mentions."""
    reference = (Path(import_module("cosim").__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")
    words = {word for code in re.findall("`([^`]+)`", reference) for word in re.findall(r"\w+", code)}
    words |= {"__getitem__", "__iter__"}
    public = [f"{package}.{name}" for package in ("cosim", "pyest") for name in import_module(package).__all__]
    returned = [f"cosim.{name}()" for name in ("estimate", "fit", "validate", "analyze", "build", "inspect")]
    signatures, classes = {}, {}
    for name in public + returned:
        found = find(name)
        is_made_by_us = name in (*returned, "cosim.Result", "pyest.Estimate", "pyest.Model")
        if not (is_made_by_us or getattr(found, "_is_protocol", False) or name.endswith(("RunError", "InputError"))):
            signatures[name] = parameters_of(found)
        if inspect.isclass(found):
            members = sorted(members_of(found) & words)
            bases = [
                base for base in ("cosim.Result", "cosim.RunError", "pyest.Noise") if find(base) in found.__mro__[1:]
            ]
            classes[name] = {"members": members, "bases": bases}
            for member in members:
                if callable(method := getattr(found, member, None)) and not member.startswith("_"):
                    signatures[f"{name}.{member}"] = parameters_of(method)
    parts = {"signatures": signatures, "classes": classes, "commands": commands()}
    lines = {part: ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in each.items()) for part, each in parts.items()}
    Path(folder, "api.json").write_text("{" + ",\n".join(f'"{k}": {{\n{v}\n}}' for k, v in lines.items()) + "}\n")


if __name__ == "__main__":
    record(sys.argv[1])
