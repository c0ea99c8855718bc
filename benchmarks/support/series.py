"""Real time series, with their scoring code and other tools' scores, kept outside the project."""

import importlib.util
import os
from pathlib import Path
from types import ModuleType

from benchmarks.support.data import MissingDatasetError
from tests.support.data import FOLDER as DATASETS

FOLDER = Path(os.environ.get("PRSTREAM_SERIES") or DATASETS.parent / "series")


def scoring() -> ModuleType:
    if not (FOLDER / "scoring.py").exists():
        raise MissingDatasetError("scoring.py is not in the folder that PRSTREAM_SERIES names")
    spec = importlib.util.spec_from_file_location("scoring", FOLDER / "scoring.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module
