"""Public data sets. Most are GPL, so they are read from outside the project."""

import os
from pathlib import Path

FOLDER = Path(os.environ.get("PRSTREAM_DATASETS") or Path(__file__).parents[3] / "shared" / "data")


def dataset(name):
    """The file's path; the test is skipped where it is absent."""
    import pytest

    if not (FOLDER / name).exists():
        pytest.skip(f"{name} is not here; point PRSTREAM_DATASETS at a folder that holds it")
    return FOLDER / name
