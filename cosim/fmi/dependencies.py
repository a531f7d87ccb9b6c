"""Which outputs of an FMU follow which inputs at once."""

import re

from cosim.fmi.archive import Archive
from cosim.fmi.description import Description
from cosim.fmi.ssp.system import SystemDescription


def direct_dependencies(description: Description) -> dict[str, set[str]]:
    """For each output that declares them, the inputs on which it depends directly."""
    if isinstance(description, SystemDescription):
        return {}
    with Archive(description.path) as archive:
        root = archive.xml("modelDescription.xml")
    elements = root.findall("ModelVariables/*")
    if description.version == 1:
        lists = {each.get("name"): each.find("DirectDependency") for each in elements}
        declared = {name: [n.text for n in names] for name, names in lists.items() if names is not None}
    else:
        key, path = ("index", "Outputs/Unknown") if description.version == 2 else ("valueReference", "Output")
        names = {
            str(i) if description.version == 2 else each.get(key): each.get("name")
            for i, each in enumerate(elements, 1)
        }
        declared = {
            names.get(output.get(key)): [names.get(number) for number in output.get("dependencies").split()]
            for output in root.iterfind(f"ModelStructure/{path}[@dependencies]")
        }

    def spellings(name: str) -> set[str]:
        """FMI 3 declares an array as a whole."""
        return {name, re.sub(r"\[[\d,]+\]$", "", name)}

    return {
        output: {name for name in description.inputs if spellings(name) & set(declared[spelling])}
        for output in description.outputs
        for spelling in spellings(output) & declared.keys()
    }
