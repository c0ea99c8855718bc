"""What earlier releases offered, in Python, on the command line and over HTTP, is still there."""

import copy
import subprocess
import sys

import pytest

import prstream
from prstream_service.http.app import create_app
from prstream_service.settings import Settings
from tests.compatibility.promises import broken, promises
from tests.compatibility.record import RELEASES
from tests.compatibility.surface import surface

# Defaults that gave wrong results. One epoch shrinks outstanding items far too much.
CORRECTED = {"command:fit takes --epochs=1"}


def python():
    """An argument that has gained a default is still taken."""
    return {each for line in surface() for each in (line, line.partition("=")[0])}


def openapi():
    return create_app(Settings("")).openapi()


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize(
    ("file", "present"), [("python.txt", python), ("openapi.txt", lambda: promises(openapi()))]
)
def test_nothing_that_was_offered_is_lost(release, file, present):
    assert broken(set((release / file).read_text().splitlines()) - CORRECTED, present()) == []


def test_the_library_exports_only_what_is_meant_to_last():
    errors = "InvalidObservation InvalidRequest InvalidSpec NotApplicable"
    errors += " Prstream UnreadableModel WarmingUp"
    expected = {"CustomKernel", "Model", "results", *(f"{name}Error" for name in errors.split())}
    expected |= {"compare", "fit"}
    assert set(prstream.__all__) == expected


@pytest.mark.parametrize(
    "refit",
    [
        lambda self, permutations=25: None,
        lambda self, epochs=1, permutations=25: None,
        lambda self, permutations=10, epochs=1: None,
        lambda self, permutations=25, epochs=1, *, seed: None,
    ],
)
def test_a_changed_signature_would_be_noticed(monkeypatch, refit):
    before = surface()
    monkeypatch.setattr(prstream.Model, "refit", refit)
    assert broken(before, surface())


def test_a_release_is_never_recorded_twice():
    command = [sys.executable, "-m", "tests.compatibility.record", RELEASES[0].name]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "has been recorded" in done.stderr) == (1, True)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda paths, schemas: paths.pop("/readyz"),
        lambda paths, schemas: paths["/v1/models"]["get"]["parameters"].pop(),
        lambda paths, schemas: paths["/v1/models"]["get"]["parameters"][0].update(required=True),
        lambda paths, schemas: schemas["Scored"]["properties"].pop("cdf"),
        lambda paths, schemas: schemas["Scored"]["required"].pop(),
        lambda paths, schemas: schemas["Item"].update(required=["se"]),
    ],
)
def test_a_loss_would_be_noticed(spoil):
    schema = openapi()
    spoiled = copy.deepcopy(schema)
    spoil(spoiled["paths"], spoiled["components"]["schemas"])
    assert broken(promises(schema), promises(spoiled))
