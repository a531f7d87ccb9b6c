"""Write docs/results.md, or print the tables of the modules named."""

import argparse
import importlib
import pkgutil
import shutil

from benchmarks import papers
from benchmarks.papers.freshness import PAGE, stamp
from benchmarks.papers.tables import SEEDS, rendered
from pyest.native import cache_folder

INTRODUCTION = f"""# The papers' results beside ours

`make papers` regenerates this page, in about 50 minutes on [our machine](speed.md).
`python -m benchmarks.papers.freshness` says whether the code has changed since, and so does `make docs`.

Ours are means over {SEEDS} seeds unless a table says otherwise, with the plant as
an FMU of the builtin compiler. Open loop is the same model and first guess with no sensors. The papers print single
runs and leave many settings out, so no figure can match digit for digit; each scenario file says which settings are
ours. A bar is what an independent prototype reached, plus a margin for chance. The plants' pages cite the papers.
"""


def section(name: str) -> str:
    module = importlib.import_module(f"{papers.__name__}.{name}")
    return "\n".join([f"## {module.TITLE}\n", *map(rendered, module.TABLES)])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("modules", nargs="*")
    parser.add_argument("--fresh", action="store_true", help="run everything again, rather than resume")
    arguments = parser.parse_args()
    # The page is as old as the oldest table that it resumes from.
    begun = cache_folder() / "papers" / "stamp"
    if arguments.fresh or not begun.exists():
        shutil.rmtree(begun.parent, ignore_errors=True)
        begun.parent.mkdir()
        begun.write_text(stamp(), encoding="utf-8")
    if arguments.modules:
        print(*map(section, arguments.modules), sep="\n")
        return
    helpers = ("__main__", "freshness", "tables")
    names = [module.name for module in pkgutil.iter_modules(papers.__path__) if module.name not in helpers]
    PAGE.write_text(
        "\n".join([INTRODUCTION, *map(section, names), begun.read_text(encoding="utf-8"), ""]), encoding="utf-8"
    )


main()
