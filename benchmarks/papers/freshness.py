"""Whether docs/results.md is older than what it was made from. Run this module to be told; it exits with 1 if so."""

import hashlib
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "results.md"

_FOLDERS = ("benchmarks/papers", "cosim/compilers", "cosim/master", "cosim/scenario", "modelica", "pyest", "scenarios")
_SUFFIXES = (".py", ".h", ".c", ".mo", ".toml", ".csv")


def stamp(root: Path = ROOT) -> str:
    """A comment for the page, with a digest of each folder that its figures depend on."""
    return f"<!-- made from {' '.join(f'{name}={_digest(root / name)}' for name in _FOLDERS)} -->"


def changed_since(page: str, root: Path = ROOT) -> list[str]:
    """The folders that differ from the page's stamp: all of them, if it has none."""
    then = found[1].split() if (found := re.search(r"<!-- made from (.*) -->", page)) else []
    return [name for name in _FOLDERS if f"{name}={_digest(root / name)}" not in then]


def notice(page: str) -> str:
    if changed := changed_since(page):
        return f"These figures may be out of date: `make papers` has not run on today's {', '.join(changed)}."
    return ""


def _digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(path for path in folder.rglob("*") if path.suffix in _SUFFIXES):
        digest.update(path.relative_to(folder).as_posix().encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:10]


if __name__ == "__main__":
    sys.exit(notice(PAGE.read_text(encoding="utf-8")) or 0)
