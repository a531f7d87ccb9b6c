"""The data files that Modelica text names, such as a table's."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from urllib.parse import unquote

FILE_NAME = re.compile(r'(?<!\\)"([^"\n<>]{1,400}\.[A-Za-z]\w{1,4})"')
# A string that may be the first part of a file's name, as in `folder + "/kv.txt"`.
FOLDER_NAME = re.compile(r'=\s*(?:[\w.]*loadResource\()?"([^"\s<>]*(?:/[^"\n<>]*|[\\]))"')
_URI = re.compile(r"modelica://([^/]+)/(.*)", re.IGNORECASE)


def locate(name: str, packages: Mapping[str, Path], folders: Iterable[Path]) -> Path | None:
    """The file of this URI or path. `packages` has each top package's folder; `folders` are for relative paths."""
    if uri := _URI.fullmatch(name):
        top, *below = uri[1].split(".")
        if top not in packages:
            return None
        folder = packages[top]
        for part in below:  # a class that has no folder of its own lies in its package's
            folder = folder / part if (folder / part).is_dir() else folder
        paths = [folder / unquote(uri[2])]
    else:
        paths = [folder / name.removeprefix("file://").replace("\\\\", "\\") for folder in folders]
    # Path.is_file would raise on a name that is too long.
    return next((path.absolute() for path in paths if os.path.isfile(path)), None)  # noqa: PTH113
