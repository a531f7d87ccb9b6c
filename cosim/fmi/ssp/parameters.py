"""Parameter bindings: sets of values (SSV), and their mappings to names (SSM)."""

from collections.abc import Callable, Iterator, Mapping

from cosim.fmi.ssp.package import Element, Package, unit_conversion
from cosim.fmi.variables import FmuVariable, number
from cosim.units import Conversion
from pyest.errors import InputError

_MOST_LISTED = 4


def bound_values(
    package: Package, owner: Element, prefix: str, variables: Mapping[str, FmuVariable], warn: Callable[[str], None]
) -> Iterator[tuple[str, float | str, Element]]:
    """(name, value, where it is given) for the bindings of a system or a component. A later one takes priority."""
    for binding in owner.iterfind("ParameterBindings/ParameterBinding"):
        values = _content(package, binding, "ParameterValues/ParameterSet", "application/x-ssp-parameter-set")
        given = {
            binding.get("prefix", "") + each.get("name", ""): each for each in values.iterfind("Parameters/Parameter")
        }
        pairs = [(name, parameter, binding) for name, parameter in given.items()]
        if (mapping := binding.find("ParameterMapping")) is not None:
            entries = _content(package, mapping, "ParameterMapping", "application/x-ssp-parameter-mapping")
            pairs = [
                (entry.get("target", ""), given[entry.get("source")], entry)
                for entry in entries.iterfind("MappingEntry")
                if entry.get("source") in given
            ]
        for name, parameter, entry in pairs:
            if prefix + name in variables:
                yield prefix + name, _value(package, parameter, entry, variables[prefix + name]), parameter
        # The standard has these ignored, so that one set can serve several systems.
        if unused := [f'"{prefix}{name}"' for name, _, _ in pairs if prefix + name not in variables]:
            more = f" and {len(unused) - _MOST_LISTED} more" if len(unused) > _MOST_LISTED else ""
            listed = ", ".join(unused[:_MOST_LISTED]) + more
            warn(f"{package.place(binding)}: ignored, as there is no such variable: {listed}.")
        elif given and not pairs:
            warn(f"{package.place(binding)}: its mapping names none of its parameters, so none is applied.")


def _content(package: Package, element: Element, inline: str, kind: str) -> Element:
    if element.get("type", kind) != kind:
        raise package.refusal(element, f'the type "{element.get("type")}" is not supported. Use {kind}.')
    tag = inline.rpartition("/")[2]
    if element.get("source"):
        return package.document(package.entry(element), tag)
    if (found := element.find(inline)) is None:
        raise package.refusal(element, f"the {element.tag} has neither a source nor a {tag}.")
    return found


def _value(package: Package, parameter: Element, entry: Element, target: FmuVariable) -> float | str:
    """In the target's unit. Text is a string's value, or the name of an enumeration's item."""
    typed, source = package.typed(parameter, parameter.get("name", ""))
    if typed is None or source.type in ("binary", "clock"):
        raise package.refusal(parameter, f'"{source.name}" is neither a number nor text, which is not supported.')
    is_text = source.type in ("string", "enumeration")
    value = typed.get("value", "") if is_text else package.amount(typed, "value")
    change = package.transformation(entry) if entry.tag == "MappingEntry" else Conversion()
    if isinstance(change, dict):
        for old, new in change.items():
            if value == (old if is_text else number(old)):
                return new if is_text else number(new, new)
        return value
    if isinstance(value, str):
        return value
    try:
        return change(unit_conversion(source, target, entry)(value))
    except InputError as error:
        raise package.refusal(parameter, f'"{target.name}": {error}') from None
