"""The examples of the papers that prstream implements, with their numbers beside ours.

Each module of `benchmarks.reproductions` is one example. To rerun only some, name them:
python -m benchmarks.papers [NAME]...
"""

import importlib
import pkgutil
import sys
from collections.abc import Sequence

from benchmarks import reproductions
from benchmarks.support import report
from benchmarks.support.data import MissingDatasetError

NAMES = [
    module.name
    for module in pkgutil.iter_modules(reproductions.__path__)
    if not module.name.startswith("_")
]


def run(names: Sequence[str] = NAMES) -> None:
    for name in names:
        module = importlib.import_module(f"{reproductions.__name__}.{name}")
        print(f"\n### {name}\n\n{module.__doc__}", flush=True)
        try:
            module.run()
        except MissingDatasetError as error:
            print(f"Skipped: {error}")
    print(f"\nThe figures are in {report.OUTPUT}.")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"No example is named {', '.join(unknown)}. There are: {', '.join(NAMES)}.")
    run(sys.argv[1:] or NAMES)
    sys.exit(1 if report.missed else 0)
