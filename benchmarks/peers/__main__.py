"""Print the table of docs/speed.md. With --write, also put it in that page."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from benchmarks.peers.comparison import HEADINGS
from benchmarks.peers.rows import GROUPS, rows

_PAGE = Path(__file__).parents[2] / "docs" / "speed.md"
_TABLE = re.compile(r"(?<=<!-- peers -->\n).*(?=<!-- /peers -->)", re.DOTALL)


def _machine() -> str:
    listing = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("CasADi", "NumPy", "FilterPy", "do-mpc", "FMPy"))
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}, {libraries}"


parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
parser.add_argument("groups", nargs="*", help=f"only these rows, of {', '.join(GROUPS)}")
parser.add_argument("--write", action="store_true")
arguments = parser.parse_args()
lines = [f"| {' | '.join(HEADINGS)} |", "|" + "---|" * len(HEADINGS)]
print(*lines, sep="\n")
page = _PAGE.read_text(encoding="utf-8")
table = {tuple(line.split("|")[1:3]): line for line in _TABLE.findall(page)[0].splitlines()[2:] if "|" in line}
for row in rows(arguments.groups or GROUPS):
    line = f"| {' | '.join(row.cells())} |"
    table[tuple(line.split("|")[1:3])] = line
    print(line, flush=True)
lines += [*table.values(), "", f"Measured on {_machine()}."]
print(*lines[-2:], sep="\n")
if arguments.write:
    _PAGE.write_text(_TABLE.sub(lambda _: "\n".join(lines) + "\n", page), encoding="utf-8")
