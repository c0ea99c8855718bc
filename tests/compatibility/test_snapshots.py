"""A snapshot of every kind of model, in each format, opens and goes on with its log."""

import json

import pytest

from prstream.engine.specs.parsing import SPECS
from prstream.engine.state import State
from prstream.format import container
from prstream.model import model_at
from prstream_service.models.applying import apply_all
from prstream_service.wire.entries import Write
from tests.compatibility.record import FOLDER

STORED = sorted(FOLDER.glob("version-*/*"))


def answers(state, replies):
    """Numbers that follow from what is stored with no randomness, and so hold on any processor."""
    found = {"n": state.learner.n, "log_evidence": state.learner.log_evidence}
    scores = [x for reply in replies for x in json.loads(reply)["log_predictive"]]
    found["log_predictive"] = [x for x in scores if x is not None]
    if state.learner.status == "ready":
        parameters = model_at(state).mixing().parameters
        found["means"] = [float(each.mean) for each in parameters.values()]
    return found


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
