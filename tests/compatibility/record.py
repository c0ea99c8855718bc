"""Records what later releases must still honour: python -m tests.compatibility.record

It writes stored models of the present format version, and the OpenAPI schema's promises. Once a
version has been released its files must not be written again; a new version gets a new folder.
"""

import json
import shutil
from pathlib import Path

import numpy as np

from prstream import Model, container
from prstream.model import model_at
from prstream.state import State
from prstream_service.app import create_app
from prstream_service.settings import Limits, Settings
from prstream_service.storage.applying import apply_all
from prstream_service.storage.writes import Write
from tests.compatibility.promises import promises
from tests.examples import all_examples
from tests.support.items import as_items

FOLDER = Path(__file__).parent
PROMISES = FOLDER / "openapi.txt"


def openapi():
    return create_app(Settings("")).openapi()


def answers(state, replies):
    """Numbers that follow from what is stored with no randomness, and so hold on any processor."""
    found = {"n": state.learner.n, "log_evidence": state.learner.log_evidence}
    scores = [x for reply in replies for x in json.loads(reply)["log_predictive"]]
    found["log_predictive"] = [x for x in scores if x is not None]
    if state.learner.status == "ready":
        parameters = model_at(state).mixing().parameters
        found["means"] = [float(each.mean) for each in parameters.values()]
    return found


def _models():
    """Each example that is built in, part of the way through; and one still warming up."""
    for example in all_examples():
        if not example.name.startswith("custom"):
            model, data = example.model(particles=24), example.data(1000)
            model.observe(**{name: np.asarray(column)[:70] for name, column in data.items()})
            yield example.name, model, as_items(data)[70:]
    model = Model({"particles": 24, "alarm": {"tail_below": 0.01}})
    model.observe([1.5, 2.5], label=["one", "two"])
    yield "warming-up", model, [{"x": x, "label": "more"} for x in (3.5, 1, 2, 4, 0.5, 3)]


def _write(body, key=""):
    return Write("observe", json.dumps(body).encode(), key=key)


def _record(folder, model, items):
    # A revision is stored and never replayed, so find a stretch that has none.
    for start in range(len(items) - 5):
        state, some = State.from_bytes(model.to_bytes()), items[start : start + 6]
        writes = [_write(some[0]), _write(some[1:4], "a key"), _write(some[4:])]
        for write in writes:
            write.admit(state, Limits())
        after, outcomes = apply_all(state, writes, revisions=False)
        if len(outcomes) == len(writes):
            break
        model.observe(items[start])
    else:
        raise RuntimeError(f"{folder.name} has no stretch without a revision")
    folder.mkdir(parents=True)
    (folder / "snapshot.prstream").write_bytes(model.to_bytes())
    recorded = {
        "log": [write.encode().decode() for write in writes],
        "before": answers(state, []),
        "after": answers(after, [each.reply.body for each in outcomes]),
    }
    (folder / "recorded.json").write_text(json.dumps(recorded) + "\n")


def main():
    version = FOLDER / f"version-{container.VERSION}"
    shutil.rmtree(version, ignore_errors=True)
    for name, model, items in _models():
        _record(version / name, model, items)
    PROMISES.write_text("".join(f"{line}\n" for line in sorted(promises(openapi()))))


if __name__ == "__main__":
    main()
