"""A small HTTP server in a thread of the test's own process."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class LocalServer:
    """Each request goes to a subclass's `_handle`, as its handler."""

    def __init__(self):
        handle = self._handle

        class Handler(BaseHTTPRequestHandler):
            def respond(self):
                handle(self)

            do_GET = do_POST = do_PUT = do_DELETE = respond  # noqa: N815

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        self.url = f"http://{self.address}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()


def body_of(request):
    return request.rfile.read(int(request.headers.get("content-length", 0)))
