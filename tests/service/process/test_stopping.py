"""Stopping the service while a request waits for the compiler."""

import json
from concurrent.futures import ThreadPoolExecutor

from tests.support.servers import Service, is_gone, wait_until

# To really compile would take a minute. This does as numba does, and never finishes.
_ENDLESS = """if True:
    import sys, threading
    if "serve" in sys.orig_argv:
        from numba.core import event
        from prstream import Model

        def predictive(self, *arguments, own=Model.predictive, **options):
            if threading.current_thread() is not threading.main_thread():
                with event.trigger_event("numba:compile"):
                    print("compiling for ever", file=sys.stderr, flush=True)
                    threading.Event().wait()
            return own(self, *arguments, **options)

        Model.predictive = predictive
"""


def test_it_does_not_wait_for_the_compiler(tmp_path, path):
    (tmp_path / "sitecustomize.py").write_text(_ENDLESS)
    with (
        ThreadPoolExecutor() as threads,
        Service("--data-dir", tmp_path / "data", PYTHONPATH=str(tmp_path)) as service,
    ):
        service.http.post(f"{path}/observations?create=density", json=list(range(100)))
        store, reply = service.store(), threads.submit(service.http.get, f"{path}/predictive")
        wait_until(lambda: "compiling for ever" in service.output or reply.done())
        assert (service.stop(), reply.result().status_code) == (0, 503)
        assert is_gone(store)
        (last,) = service.output.partition("for ever\n")[2].splitlines()
        assert json.loads(last)["message"].startswith("Stopping without waiting for the compiler")
