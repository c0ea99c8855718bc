"""Records what a release stored and offered: python -m tests.compatibility.record COMMIT

It runs that commit's own code, and writes a folder of that name. A folder is never written twice.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.compatibility import whole_redis
from tests.compatibility.promises import promises
from tests.examples import all_examples
from tests.support.items import as_items
from tests.support.releases import environment_of
from tests.support.servers import RedisServer, Service, clean_environment

FOLDER = Path(__file__).parent
RELEASES = sorted(each.parent for each in FOLDER.glob("*/redis.json.gz"))
SETTLED = ("density", "monitor", "gaps", "covariates", "effects", "rates", "proportions")
SETTLED += ("bivariate", "dp", "finite-poisson", "switching")
SMALL = {"particles": 24}


def answers(service, path):
    """Numbers that follow from what is stored with no randomness, and so hold on any processor."""
    found = service.http.get(path).raise_for_status().json()
    recent = service.http.get(f"{path}/recent?limit=5").json()["observations"]
    return {
        "exact": [found["n"], found["status"], found["spec"], found["created_at"]]
        + [[each["x"], each["label"], each["fields"]] for each in recent],
        "close": [found["log_evidence"], *(each["log_predictive"] or 0 for each in recent)],
    }


class _Recorder:
    """For each model: its answers; its keyed writes, with their replies; and some more items."""

    def __init__(self, service, store):
        self._service, self._store, self.models = service, store, {}

    def create(self, name, spec, more):
        self._path = f"/v1/models/{name}"
        self._service.http.put(self._path, json=spec).raise_for_status()
        self._model = self.models[self._path] = {"keyed": [], "unanswered": [], "more": more}

    def write(self, body, key=None, route="observations", encoding="utf-8"):
        content, headers = (
            json.dumps(body).encode(encoding),
            {"Idempotency-Key": key} if key else {},
        )
        reply = self._service.http.post(f"{self._path}/{route}", content=content, headers=headers)
        if key:
            request = {"route": route, "body": content.decode("latin-1"), "key": key}
            kind = "unanswered" if reply.status_code == 503 else "keyed"
            self._model[kind].append(
                {**request, "status": reply.status_code, "reply": reply.json()}
            )
        return reply

    def write_without_snapshots(self, *writes):
        """As if the worker died after each was logged: only a snapshot's script uses GETRANGE."""
        self._store.client.execute_command("ACL", "SETUSER", "default", "-getrange")
        for write in writes:
            assert self.write(*write).status_code == 503
        self._store.client.execute_command("ACL", "SETUSER", "default", "+getrange")

    def finish(self, n):
        self._model |= {"answers": answers(self._service, self._path), "n": n}


def _write_models(record):
    examples = {example.name: example for example in all_examples()}
    for name in SETTLED:
        items = as_items(examples[name].data(140))
        record.create(name, {**examples[name].spec, **SMALL}, items[120:])
        record.write(items[:100], "in the snapshot")
        record.write(items[100])
        record.write(items[101:110], "in the log", "observations?include=posterior")
        record.write(items[110:120], encoding="utf-16")
        record.finish(120)

    x = np.random.default_rng(0).normal(size=200).round(3).tolist()
    record.create("refused", {"kernel": "uniform", "parameters": {"edge": 2}}, [0.5])
    record.write([{"x": 1, "label": "één"}, 1.5])
    assert record.write([1, 3], "impossible").status_code == 422
    record.write([])
    record.write(0.25, "after")
    record.finish(3)

    record.create("across-a-warm-up", {"preset": "density", **SMALL}, x[70:90])
    record.write(x[:45], "warming")
    record.write_without_snapshots((x[45:60], "ends it"), (x[60:70], "behind it"))
    record.finish(70)

    record.create("across-a-rebalance", {"preset": "monitor", "particles": 256}, x[130:150])
    record.write(x[:100])
    jump = [1e4 + each for each in x[100:130]]
    record.write_without_snapshots((jump, "triggers it"), ({}, "asks for it", "rebalance"))
    record.finish(130)

    record.create("across-a-refit", {"preset": "density", **SMALL}, x[61:80])
    record.write(x[:60])
    record.write_without_snapshots(({"epochs": 2}, "refit", "refit"), (x[60], "behind it"))
    record.finish(61)


def _lines(found):
    return "".join(f"{line}\n" for line in sorted(found))


def main(commit):
    if (folder := FOLDER / commit).exists():
        sys.exit(f"{folder.name} has been recorded, and what a release stored never changes.")
    environment = environment_of(commit)
    script = [sys.executable, FOLDER / "surface.py"]
    files = {"python.txt": subprocess.check_output(script, env=clean_environment(**environment))}
    with (
        tempfile.TemporaryDirectory() as directory,
        RedisServer(directory) as store,
        Service("--redis-url", store.url, **environment) as service,
    ):
        _write_models(record := _Recorder(service, store))
        files["openapi.txt"] = _lines(promises(service.http.get("/openapi.json").json())).encode()
        files["redis.json.gz"] = whole_redis.dump(store.client)
        files["models.json"] = json.dumps(record.models).encode() + b"\n"
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)


if __name__ == "__main__":
    main(*sys.argv[1:])
