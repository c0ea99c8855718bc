"""Clients that post distinct, labelled values and retry by key, and the audit of those values."""

import random
import threading
import time
from collections import Counter

import httpx

from prstream.format import container
from tests.support.servers import wait_until
from tests.support.specs import LOCATION_SCALE

# Its history holds every value, in the order of the log.
AUDITED = {**LOCATION_SCALE, "history": 1_000_000}


class Writers:
    def __init__(self, url, paths, count=8, longest_batch=1):
        self._url, self._paths, self._longest_batch = url, paths, longest_batch
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=self._write, args=[at]) for at in range(count)]
        self.acknowledged = []  # (path, value, its place according to the reply)
        self.failures = Counter()

    def _write(self, writer):
        path, sent, sizes = self._paths[writer % len(self._paths)], 0, random.Random(writer)
        with httpx.Client(base_url=self._url, timeout=30, trust_env=False) as http:
            while not self._stop.is_set():
                size = sizes.randint(1, self._longest_batch)
                values = [writer / 8 + (sent + at) / 2**30 for at in range(size)]
                sent += size
                self._post(http, path, values)

    def _post(self, http, path, values):
        items = [{"x": value, "label": repr(value)} for value in values]
        if reply := self._insist(http, f"{path}/observations", items):
            self._note(path, values, reply["n"])

    def _note(self, path, values, n):
        places = range(n - len(values) + 1, n + 1)
        self.acknowledged += [(path, *each) for each in zip(values, places, strict=True)]

    def _insist(self, http, route, items):
        key, deadline = {"Idempotency-Key": repr(items[0]["x"])}, time.monotonic() + 90
        while time.monotonic() < deadline:
            try:
                reply = http.post(route, json=items, headers=key)
                if reply.is_success:
                    return reply.json()
                self.failures[reply.status_code] += 1
            except httpx.TransportError:
                self.failures["connection"] += 1
            time.sleep(0.05)
        self.failures["gave up"] += 1
        return None

    def wait_for(self, more):
        wanted = len(self.acknowledged) + more
        wait_until(lambda: len(self.acknowledged) >= wanted)

    def audit(self, http):
        """How many acknowledged values were lost, doubled, or are not where their reply said."""
        stored, recent = {}, []
        for path in self._paths:
            tree = container.unpack(http.get(f"{path}/export").raise_for_status().content)
            stored[path] = tree["learner"]["history"]["x"][:, 0].tolist()
            recent += http.get(f"{path}/recent?limit=1000").json()["observations"]
        counts = Counter((path, value) for path, values in stored.items() for value in values)
        return {
            "lost": sum(not counts[path, value] for path, value, _ in self.acknowledged),
            "doubled": sum(count - 1 for count in counts.values()),
            "misplaced": sum(
                n is not None and stored[p][n - 1 : n] != [value]
                for p, value, n in self.acknowledged
            )
            + sum(each["label"] != repr(each["x"]) for each in recent),
        }

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join()


class BulkWriters(Writers):
    """Each request has a part for every model."""

    def _post(self, http, _, values):
        paths = [self._paths[at % len(self._paths)] for at in range(len(values))]
        items = [
            {"model": path.rpartition("/")[2], "x": value, "label": repr(value)}
            for path, value in zip(paths, values, strict=True)
        ]
        if not (reply := self._insist(http, "/v1/observations", items)):
            return
        self.failures.update(f"part {error['status']}" for error in reply["errors"])
        for at, path in enumerate(self._paths[: len(values)]):
            own = values[at :: len(self._paths)]
            if reply["log_predictive"][at] is not None:
                self._note(path, own, reply["n"][at])
            elif reply["n"][at] is not None:  # its scores are forgotten, and so is its place
                self.acknowledged += [(path, value, None) for value in own]
