"""Who is told of incidents: a webhook that can be made to fail, and a real Alertmanager."""

import json
import subprocess
import threading
from contextlib import suppress

import httpx

from tests.support.local_server import LocalServer, body_of
from tests.support.programs import program
from tests.support.servers import free_port, wait_until


class Webhook(LocalServer):
    """`received` has the bodies that it took. It answers with `status`, once `gate` is set."""

    def __init__(self):
        self.received, self.attempts, self.status = [], [], 200
        self.gate = threading.Event()
        self.gate.set()
        super().__init__()
        self.url += "/hook"

    def _handle(self, request):
        assert request.command == "POST"
        body = json.loads(body_of(request))
        self.attempts.append(request.headers)
        self.gate.wait(60)
        if (status := self.status) == 200:
            self.received.append(body)
        with suppress(OSError):
            request.send_response(status)
            request.end_headers()

    def __exit__(self, *_):
        self.gate.set()
        super().__exit__()


class Alertmanager:
    """It passes each alert on to a webhook, as it would to a pager."""

    def __init__(self, directory, pager):
        route = {
            "receiver": "pager",
            "group_by": ["..."],
            "group_wait": "0s",
            "group_interval": "1s",
        }
        receiver = {"name": "pager", "webhook_configs": [{"url": pager.url}]}
        (directory / "config.yml").write_text(json.dumps({"route": route, "receivers": [receiver]}))
        address = f"127.0.0.1:{free_port()}"
        self.url, self._http = f"http://{address}", httpx.Client(trust_env=False)
        self.process = subprocess.Popen(
            [
                program("prometheus-alertmanager", "alertmanager"),
                f"--config.file={directory / 'config.yml'}",
                f"--storage.path={directory}",
                f"--web.listen-address={address}",
                "--cluster.listen-address=",
            ],
            stderr=subprocess.DEVNULL,
        )
        wait_until(lambda: self.alerts() is not None)

    def alerts(self):
        assert self.process.poll() is None, "Alertmanager did not start"
        with suppress(httpx.TransportError):
            return self._http.get(f"{self.url}/api/v2/alerts").json()
        return None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._http.close()
        self.process.kill()
        self.process.wait()


class Outage:
    """The items of a metric that falls to a tenth, and recovers about `ago` seconds before now."""

    def __init__(self, now, ago=0, step=10):
        x = [100 + index * 37 % 11 for index in range(330)]
        x[300:315] = [10, 11, 12] * 5
        items = [
            {"x": each, "time": int(now - ago) + step * (at - 330)} for at, each in enumerate(x)
        ]
        self.before, self.during, self.after, self.whole = (
            items[:300],
            items[300:315],
            items[315:],
            items,
        )
