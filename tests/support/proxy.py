"""Proxies in front of a test's service."""

from collections import deque
from contextlib import suppress

import httpx

from tests.support.local_server import LocalServer, body_of


class _Proxy(LocalServer):
    def __init__(self, service_url):
        self._http = httpx.Client(base_url=service_url, timeout=120, trust_env=False)
        super().__init__()

    def __exit__(self, *_):
        super().__exit__()
        self._http.close()


class FaultyProxy(_Proxy):
    """Each write takes the next of `faults`: None, "lose" the reply, or (status, headers)."""

    def __init__(self, service_url):
        self.faults = deque()
        self.writes = 0
        super().__init__(service_url)

    def _handle(self, request):
        body = body_of(request)
        if reply := self._reply(request.command, request.path, dict(request.headers), body):
            request.send_response(reply.status_code)
            for name, value in reply.headers.items():
                request.send_header(name, value)
            request.end_headers()
            request.wfile.write(reply.content)

    def _reply(self, method, path, headers, body):
        self.writes += method != "GET"
        fault = self.faults.popleft() if self.faults and method != "GET" else None
        if isinstance(fault, tuple):
            return httpx.Response(fault[0], headers=fault[1])
        headers = {name.lower(): value for name, value in headers.items()}
        headers["accept-encoding"] = "identity"
        reply = self._http.request(method, path, headers=headers, content=body)
        return None if fault == "lose" else reply


class PrefixProxy(_Proxy):
    """Serves the service's reads under a path, and nothing else. Events pass as they come."""

    def __init__(self, service_url, prefix):
        self._prefix = prefix
        super().__init__(service_url)
        self.url += prefix

    def _handle(self, request):
        if request.command != "GET" or not request.path.startswith(f"{self._prefix}/"):
            request.send_error(404)
            return
        path = request.path.removeprefix(self._prefix)
        with suppress(OSError, httpx.HTTPError), self._http.stream("GET", path) as reply:
            request.send_response(reply.status_code)
            request.send_header("content-type", reply.headers["content-type"])
            request.end_headers()
            for chunk in reply.iter_bytes():
                request.wfile.write(chunk)
