"""What earlier releases stored still opens, and what they offered over HTTP is still there."""

import copy
import json

import pytest

from prstream import container
from prstream.spec.parse import SPECS
from prstream.state import State
from prstream_service.storage.applying import apply_all
from prstream_service.storage.writes import Write
from tests.compatibility.promises import broken, promises
from tests.compatibility.record import FOLDER, PROMISES, answers, openapi

STORED = sorted(FOLDER.glob("version-*/*"))


def assert_close(found, recorded):
    assert found.keys() == recorded.keys()
    for name, value in recorded.items():
        assert found[name] == pytest.approx(value, rel=1e-7, abs=1e-9), name


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
def test_a_stored_model_gives_its_recorded_answers(folder):
    recorded = json.loads((folder / "recorded.json").read_text())
    state = State.from_bytes((folder / "snapshot.prstream").read_bytes())
    assert_close(answers(state, []), recorded["before"])
    writes = [Write.decode(entry.encode()) for entry in recorded["log"]]
    state, outcomes = apply_all(state, writes, revisions=False)
    assert_close(answers(state, [each.reply.body for each in outcomes]), recorded["after"])


def test_every_method_has_a_stored_model():
    trees = [container.unpack((folder / "snapshot.prstream").read_bytes()) for folder in STORED]
    assert len({tree["spec"]["method"] for tree in trees}) == len(SPECS)


def test_the_openapi_schema_has_lost_nothing():
    assert broken(set(PROMISES.read_text().splitlines()), promises(openapi())) == []


@pytest.mark.parametrize(
    "spoil",
    [
        lambda paths, schemas: paths.pop("/readyz"),
        lambda paths, schemas: paths["/v1/models"]["get"]["parameters"].pop(),
        lambda paths, schemas: paths["/v1/models"]["get"]["parameters"][0].update(required=True),
        lambda paths, schemas: schemas["Scored"]["properties"].pop("cdf"),
        lambda paths, schemas: schemas["Scored"]["required"].pop(),
        lambda paths, schemas: schemas["Item"]["required"].append("se"),
    ],
)
def test_a_loss_would_be_noticed(spoil):
    schema = openapi()
    spoiled = copy.deepcopy(schema)
    spoil(spoiled["paths"], spoiled["components"]["schemas"])
    assert broken(promises(schema), promises(spoiled))
