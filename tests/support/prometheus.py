"""A real Prometheus with a history, and a small server to stand for an exporter or a gateway."""

import json
import socket
import subprocess
from contextlib import suppress

import httpx

from tests.support.local_server import LocalServer, body_of
from tests.support.programs import program
from tests.support.servers import free_port, wait_until


def series_text(name, **labels):
    pairs = (f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in labels.items())
    return f"{name}{{{','.join(pairs)}}}"


def promtool(*arguments):
    done = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


class Prometheus:
    """`history` has each series' times and values, by its text. `config` and `web` are YAML."""

    def __init__(self, directory, history=None, *, config="{}", web=None, flags=(), port=None):
        self.port = port or free_port()
        self.url, self._http = f"http://127.0.0.1:{self.port}", httpx.Client(trust_env=False)
        (directory / "prometheus.yml").write_text(config)
        (directory / "web.yml").write_text(web or "{}")
        if history:
            lines = (f"{text} {x} {at}\n" for text, points in history.items() for at, x in points)
            (directory / "history").write_text("".join(lines) + "# EOF\n", encoding="utf-8")
            make = ["tsdb", "create-blocks-from", "--max-block-duration=200h", "openmetrics"]
            promtool(*make, directory / "history", directory / "data")
        self._has_guard = web is not None
        self._command = [
            program("prometheus"),
            f"--config.file={directory / 'prometheus.yml'}",
            f"--web.config.file={directory / 'web.yml'}",
            f"--storage.tsdb.path={directory / 'data'}",
            f"--web.listen-address=127.0.0.1:{self.port}",
            *flags,
        ]
        self.start()

    def start(self):
        self.process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        wait_until(self._answers)

    def _answers(self):
        assert self.process.poll() is None, "Prometheus did not start"
        with suppress(OSError, httpx.TransportError):
            socket.create_connection(("127.0.0.1", self.port)).close()
            return self._has_guard or self._http.get(f"{self.url}/-/ready").is_success
        return False

    def query(self, text):
        reply = self._http.post(f"{self.url}/api/v1/query", data={"query": text}).json()
        assert reply["status"] == "success", reply
        return reply["data"]["result"]

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._http.close()
        self.kill()


class Answerer(LocalServer):
    """It answers any request with the status and text that `answer(headers)` gives."""

    def __init__(self, answer):
        self._answer = answer
        super().__init__()

    def _handle(self, request):
        body_of(request)
        status, text = self._answer(request.headers)
        with suppress(OSError):
            request.send_response(status)
            request.send_header("Content-Type", "text/plain; version=0.0.4")
            request.end_headers()
            request.wfile.write(text.encode())
