"""Run the benchmarks that are named, or all of them: python -m benchmarks [NAME]..."""

import pkgutil
import subprocess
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
    if len(wanted) == 1:
        return _run(wanted[0], known[wanted[0]])
    # A process each, or one's use of memory would show in the next one's figures.
    command = [sys.executable, "-m", "benchmarks"]
    failed = [name for name in wanted or known if subprocess.run([*command, name]).returncode]
    if failed:
        print(f"\nThese failed or missed a target: {', '.join(failed)}.")
    return 1 if failed else 0


def _run(name: str, path: str) -> int:
    start = time.perf_counter()
    report.section(f"## {name}", f"benchmarks.{path}")
    print(f"({time.perf_counter() - start:.0f} s)")
    for target in report.missed:
        print(f"Missed: {target}")
    return 1 if report.missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
