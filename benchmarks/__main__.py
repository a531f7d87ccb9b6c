"""Print every figure, or those of the modules named. Exit 1 if one misses its bar."""

import importlib
import os
import pkgutil
import platform
import sys

import benchmarks


def main() -> int:
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    found = [module.name for module in pkgutil.iter_modules(benchmarks.__path__) if module.name != "__main__"]
    missed = 0
    for name in sys.argv[1:] or found:
        module = importlib.import_module(f"benchmarks.{name}")
        if callable(measure := getattr(module, "figures", None)):
            print(f"\n{name}: {(module.__doc__ or '').splitlines()[0]}")
            for figure in measure():
                print(f"  {figure}", flush=True)
                missed += not figure.met
    return int(missed > 0)


sys.exit(main())
