"""Load on a local server, from wrk."""

import json
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import psutil

from tests.support.servers import Service

NO_WRK = "Skipped: this needs wrk, which most package managers have."

# Requests are made up beforehand, so that wrk takes little of the processor.
_SCRIPT = """
local requests, turn = {}, 0
function init()
  for line in io.lines(%s) do
    local path, body = line:match("(%%S+) (.*)")
    table.insert(requests, wrk.format("POST", path, {["Content-Type"] = "application/json"}, body))
  end
end
function request()
  turn = turn %% #requests + 1
  return requests[turn]
end
function done(summary, latency)
  local errors = summary.errors
  io.stderr:write(string.format("[%%d, %%d, %%d, %%d, %%d]", summary.requests, summary.duration,
    latency:percentile(50), latency:percentile(99),
    errors.status + errors.connect + errors.read + errors.write + errors.timeout))
end
"""


@dataclass(frozen=True)
class Load:
    rate: float  # requests a second
    p50: float  # milliseconds
    p99: float
    cpu: float  # microseconds of the server's process, for each request


def has_wrk() -> bool:
    return shutil.which("wrk") is not None


def two_modes(count: int, seed: int = 0) -> list[float]:
    random = np.random.default_rng(seed)
    return random.normal(random.choice([-2, 2], count), 0.5).tolist()


def fill(service: Service, names: list[str], spec: dict, values: list[float]) -> None:
    """Make many models alike, by import, which is quicker than teaching each."""
    service.http.put("/v1/models/original", json=spec).raise_for_status()
    service.http.post("/v1/models/original/observations", json=values).raise_for_status()
    exported = service.http.get("/v1/models/original/export").content
    service.http.delete("/v1/models/original")

    def copy(name: str) -> None:
        service.http.put(f"/v1/models/{name}/import", content=exported).raise_for_status()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(copy, names))


def post(
    url: str, pid: int, requests: list[tuple[str, object]], connections: int, seconds: int
) -> Load:
    """Post these (path, body) in turn, over and over. Any refusal fails the run."""
    with tempfile.NamedTemporaryFile("w") as listed, tempfile.NamedTemporaryFile("w") as script:
        listed.writelines(f"{path} {json.dumps(body)}\n" for path, body in requests)
        script.write(_SCRIPT % json.dumps(listed.name))
        listed.flush()
        script.flush()
        options = f"-t1 -c{connections} -d{seconds} --timeout 60 -s {script.name} {url}"
        before = sum(psutil.Process(pid).cpu_times()[:2])
        done = subprocess.run(["wrk", *options.split()], capture_output=True, check=True)
        cpu = sum(psutil.Process(pid).cpu_times()[:2]) - before
    count, microseconds, p50, p99, errors = json.loads(done.stderr)
    if errors:
        raise RuntimeError(f"{errors} of {count} requests failed")
    return Load(1e6 * count / microseconds, p50 / 1000, p99 / 1000, 1e6 * cpu / count)
