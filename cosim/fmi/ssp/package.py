"""The files of an SSP archive, and what is common to its XML formats."""

import math
import posixpath
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote, urlsplit

from lxml import etree

from cosim.files import sha256_of, writing
from cosim.fmi.archive import Archive
from cosim.fmi.conversion import convert
from cosim.fmi.variables import FmuVariable, base_unit, number
from cosim.units import Conversion
from pyest.errors import InputError, did_you_mean
from pyest.native import cache_folder

Element: TypeAlias = etree._Element
_VERSIONS = ("1.0", "2.0")  # of the second, what the first has too
_TYPES = {
    **dict.fromkeys(("Real", "Float64", "Float32"), "real"),
    **dict.fromkeys(("Integer", *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64))), "integer"),
    **{tag: tag.lower() for tag in ("Boolean", "Enumeration", "String", "Binary", "Clock")},
}


class Package:
    """An open archive. Every reference must lead to one of its own entries."""

    def __init__(self, archive: Archive) -> None:
        self.archive, self.digest = archive, sha256_of(archive.path)
        self._documents: dict[str, Element] = {}
        self._places: dict[Element, str] = {}

    def document(self, name: str, tag: str) -> Element:
        """The root element of an entry. Tags lose their namespaces, in which tools differ."""
        if name not in self._documents:
            root = self._documents[name] = self.archive.xml(name)
            self._places[root] = name
            for element in root.iter(etree.Element):
                element.tag = etree.QName(element).localname
        root = self._documents[name]
        if root.tag != tag:
            raise self.refusal(root, f"it holds a {root.tag}, where a {tag} is expected.")
        if not (version := root.get("version", "1.0").strip()).startswith(_VERSIONS):
            raise self.refusal(root, f'its SSP version is "{version}". Export it as SSP 1.0.')
        return root

    def entry(self, element: Element) -> str:
        """The entry that an element's `source` refers to."""
        source = element.get("source", "").strip()
        if element.get("sourceBase", "SSD") != "SSD":
            raise self.refusal(element, f'sourceBase="{element.get("sourceBase")}" is not supported.')
        path = posixpath.normpath(source.replace("\\", "/"))
        if urlsplit(path.replace("[", "")).scheme or path.startswith(("/", "../")):
            raise self.refusal(element, f'"{source}" lies outside the archive. Pack it into resources/.')
        # The standard asks for a URI, but tools also write a file's name as it is.
        for name in (unquote(path), path):
            if name in self.archive.entries:
                return name
        raise self.refusal(element, f'the archive has no "{source}".{did_you_mean(path, self.archive.entries)}')

    def extracted(self, name: str) -> Path:
        """An entry as a file in the cache, under its own name."""
        path = cache_folder() / "ssp" / self.digest[:32] / name
        if not self.archive.is_copied_to(name, path):
            with writing(path) as scratch:
                self.archive.extract(name, scratch)
        return path

    def typed(self, element: Element, name: str) -> tuple[Element | None, FmuVariable]:
        """The child that gives a connector's or a parameter's type, and a variable of that type and unit."""
        typed = next((child for child in element if child.tag in _TYPES), None)
        if element.find("Dimension") is not None:
            raise self.refusal(element, f'"{name}" is an array, which SSP 1.0 does not have. Give each element.')
        if typed is None:
            return None, FmuVariable(name)
        unit, root = typed.get("unit", ""), element.getroottree().getroot()
        # A parameter set that is given inline may have units of its own.
        holders = (*element.iterancestors("ParameterSet"), root)
        bases = [base for holder in holders for base in holder.xpath("Units/Unit[@name = $name]/BaseUnit", name=unit)]
        # Some tools write a unit in brackets.
        unit = unit.removeprefix("[").removesuffix("]")
        return typed, FmuVariable(
            name, type=_TYPES[typed.tag], unit=unit, base_unit=base_unit(bases[0]) if bases else None
        )

    def same_unit(self, one: FmuVariable, other: FmuVariable) -> bool:
        try:
            return one.unit == other.unit or convert(one, other) == Conversion()
        except InputError:
            return False

    def transformation(self, element: Element) -> Conversion | dict[str, str]:
        """A connection's or a mapping entry's: a linear one, or else a table."""
        for child in element:
            if child.tag == "LinearTransformation":
                return Conversion(self.amount(child, "factor", 1.0), self.amount(child, "offset", 0.0))
            if child.tag in (
                "BooleanMappingTransformation",
                "IntegerMappingTransformation",
                "EnumerationMappingTransformation",
            ):
                return {entry.get("source", ""): entry.get("target", "") for entry in child.iterfind("MapEntry")}
            if child.tag not in ("ConnectionGeometry", "Annotations", "MetaData", "Signature"):
                raise self.refusal(child, f"{child.tag} is not supported.")
        return Conversion()

    def amount(self, element: Element, attribute: str, default: float = math.nan) -> float:
        text = element.get(attribute)
        if math.isnan(found := default if text is None else number(text, math.nan)):
            raise self.refusal(element, f'{attribute}="{text or ""}" is not a number.')
        return found

    def place(self, element: Element) -> str:
        return f"{self._places[element.getroottree().getroot()]}, line {element.sourceline}"

    def refusal(self, element: Element, cause: str) -> InputError:
        return InputError(f"{self.archive.path}: {self.place(element)}: {cause}")


def unit_conversion(old: FmuVariable, new: FmuVariable, element: Element) -> Conversion:
    """What a connection or a mapping entry does before its own transformation."""
    if number(element.get("suppressUnitConversion")) or old.unit == new.unit:
        return Conversion()
    return convert(old, new)
