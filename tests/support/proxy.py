"""Proxies in front of a test's service."""

import threading
from collections import deque
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


class FaultyProxy:
    """Each write takes the next of `faults`: None, "lose" the reply, or (status, headers)."""

    def __init__(self, service_url):
        self.faults = deque()
        self.writes = 0
        self._http = httpx.Client(base_url=service_url, timeout=120, trust_env=False)
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            def relay(self):
                body = self.rfile.read(int(self.headers.get("content-length", 0)))
                if reply := proxy._reply(self.command, self.path, dict(self.headers), body):
                    self.send_response(reply.status_code)
                    for name, value in reply.headers.items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(reply.content)

            do_GET = do_POST = do_PUT = do_DELETE = relay  # noqa: N815

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def _reply(self, method, path, headers, body):
        self.writes += method != "GET"
        fault = self.faults.popleft() if self.faults and method != "GET" else None
        if isinstance(fault, tuple):
            return httpx.Response(fault[0], headers=fault[1])
        headers = {name.lower(): value for name, value in headers.items()}
        headers["accept-encoding"] = "identity"
        reply = self._http.request(method, path, headers=headers, content=body)
        return None if fault == "lose" else reply

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self._http.close()


class PrefixProxy:
    """Serves the service under a path, and nothing outside it. Events pass as they come."""

    def __init__(self, service_url, prefix):
        self._http = http = httpx.Client(base_url=service_url, timeout=120, trust_env=False)

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                if not self.path.startswith(f"{prefix}/"):
                    self.send_error(404)
                    return
                path = self.path.removeprefix(prefix)
                with suppress(OSError, httpx.HTTPError), http.stream("GET", path) as reply:
                    self.send_response(reply.status_code)
                    self.send_header("content-type", reply.headers["content-type"])
                    self.end_headers()
                    for chunk in reply.iter_bytes():
                        self.wfile.write(chunk)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}{prefix}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self._http.close()
