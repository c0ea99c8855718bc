"""Imports run one way: from the service to the engine and to the client."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("package", "foreign"),
    [
        ("prstream", ["prstream_service", "prstream_client", "fastapi", "redis", "httpx"]),
        ("prstream_client", ["prstream", "prstream_service", "numba"]),
        ("prstream_service.cli", ["prstream", "fastapi"]),
    ],
)
def test_a_package_imports_only_what_it_should(package, foreign):
    code = f"import sys, {package}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not set(loaded.stdout.split()) & set(foreign)
