"""Proxies in front of a test's service."""

import threading
from collections import deque
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


class _Proxy:
    """Each request goes to `_relay`, as its handler."""

    def __init__(self, service_url):
        self._http = httpx.Client(base_url=service_url, timeout=120, trust_env=False)
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            def relay(self):
                proxy._relay(self)

            do_GET = do_POST = do_PUT = do_DELETE = relay  # noqa: N815

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self._http.close()


class FaultyProxy(_Proxy):
    """Each write takes the next of `faults`: None, "lose" the reply, or (status, headers)."""

    def __init__(self, service_url):
        self.faults = deque()
        self.writes = 0
        super().__init__(service_url)

    def _relay(self, request):
        body = request.rfile.read(int(request.headers.get("content-length", 0)))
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

    def _relay(self, request):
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
