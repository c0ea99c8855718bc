"""The clients are released with prstream, under its version."""

import json
import tomllib

import prstream
from tests.support.paths import ROOT


def test_each_clients_package_has_the_version_of_prstream():
    python = tomllib.loads((ROOT / "clients/python/pyproject.toml").read_text())["project"]
    javascript = json.loads((ROOT / "clients/js/package.json").read_text())
    assert python["version"] == javascript["version"] == prstream.__version__
