"""Programs that some tests need, and that a developer may not have."""

import os
import shutil

import pytest


def program(*names):
    """The first of these on PATH. With none the test skips, except in CI, where it fails."""
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up(f"{names[0]} is not on PATH")
