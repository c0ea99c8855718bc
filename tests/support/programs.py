"""Programs that some tests need, and that a developer may not have."""

import os
import shutil

import pytest


def missing(reason):
    """The test skips, except in CI, where it fails."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(*names):
    """The first of these on PATH."""
    found = next(filter(None, map(shutil.which, names)), None)
    return found or missing(f"{names[0]} is not on PATH")
