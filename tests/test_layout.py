"""Imports run one way: down the layers that pyproject.toml lists, and never in a circle."""

import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

from tests.support.paths import ROOT


def test_the_layers_hold():
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_no_modules_import_each_other_in_a_circle():
    packages = "prstream", "prstream_service", "prstream_client"
    graph = grimp.build_graph(*packages, exclude_type_checking_imports=True, cache_dir=None)
    imports = {each: graph.find_modules_directly_imported_by(each) for each in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 100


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
