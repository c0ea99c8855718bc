"""Run the benchmarks that are named, or all of them: python -m benchmarks [NAME]..."""

import pkgutil
import sys
import time

import benchmarks
from benchmarks.support import report

_GROUPS = ("kernels", "methods", "service")


def main(wanted: list[str]) -> int:
    known = {
        module.name.rpartition(".")[2]: module.name
        for group in _GROUPS
        for module in pkgutil.iter_modules([f"{benchmarks.__path__[0]}/{group}"], f"{group}.")
    } | {"papers": "papers"}
    if unknown := set(wanted) - set(known):
        print(f"No benchmark is named {', '.join(unknown)}. There are: {', '.join(known)}.")
        return 2
    for name in wanted or known:
        start = time.perf_counter()
        report.section(f"## {name}", f"benchmarks.{known[name]}")
        print(f"({time.perf_counter() - start:.0f} s)")
    for target in report.missed:
        print(f"Missed: {target}")
    return 1 if report.missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
