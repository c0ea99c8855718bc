"""The examples of the papers that prstream implements, with their numbers beside ours.

Each module of `benchmarks.reproductions` is one example. To rerun only some, name them:
python -m benchmarks.papers [NAME]...
"""

import pkgutil
import sys
from collections.abc import Sequence

from benchmarks import reproductions
from benchmarks.support import report

NAMES = [
    module.name
    for module in pkgutil.iter_modules(reproductions.__path__)
    if not module.name.startswith("_")
]


def run(names: Sequence[str] = NAMES) -> None:
    for name in names:
        report.section(f"### {name}", f"{reproductions.__name__}.{name}")
    print(f"\nThe figures are in {report.OUTPUT}.")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"No example is named {', '.join(unknown)}. There are: {', '.join(NAMES)}.")
    run(sys.argv[1:] or NAMES)
    sys.exit(1 if report.missed else 0)
