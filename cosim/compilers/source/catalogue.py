"""Which classes of a source are plants."""

from cosim.compilers.source.annotations import annotation
from cosim.compilers.source.files import Source, bundled, open_source, paths_of
from cosim.compilers.source.limits import check_nesting
from cosim.compilers.source.lookup import Found, Lookup
from cosim.compilers.source.selection import MODEL_KINDS
from cosim.compilers.source.syntax import check_files

_PARTS_PACKAGES = {"Components", "Interfaces", "BaseClasses"}


def list_models(*, source: Source = None) -> dict[str, str]:
    """The models that can be run, with their descriptions. Without a source, the bundled ones.

    Of several sources the first is listed, as the others are its libraries. A model counts if it has an `experiment`
    annotation, or if nothing suggests that it is a part of another.
    """
    paths = paths_of(source)
    files = list((open_source(paths[0]) if paths else bundled()).walk())
    for file in files:
        check_nesting(file)
    classes = {found.name: found for file in files for found in file.classes}
    lookup = Lookup(files)
    # Two words in a row declare a component; so do a word and its array size.
    component_types = {
        token.text
        for file in files
        for before, token, after in zip(file.tokens, file.tokens[1:], file.tokens[2:], strict=False)
        if before.text not in (*MODEL_KINDS, "extends") and (after.kind == "word" or after.text == "[")
    }

    def is_part(name: str) -> bool:
        *packages, last = name.split(".")
        return last in component_types or not _PARTS_PACKAGES.isdisjoint(packages)

    def has_experiment(model: Found | None) -> bool:
        return any("experiment" in annotation(each.definition) for each in (lookup.lineage(model) if model else ()))

    models = {
        name: found.description
        for name, found in sorted(classes.items())
        if found.kind in MODEL_KINDS and not found.partial and (not is_part(name) or has_experiment(lookup.named(name)))
    }
    if not models:
        check_files(files)
    return models
