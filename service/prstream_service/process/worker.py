"""The application as a worker process runs it."""

import gc
import importlib
import multiprocessing
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from prstream_service.http.app import Application, create_app
from prstream_service.models.delivery import Notifier
from prstream_service.models.store import Store
from prstream_service.models.watching import Watcher
from prstream_service.process.compiling import load_compiled_code
from prstream_service.process.lifetime import on_stop_signal, stop_with_supervisor
from prstream_service.process.stopping import abandon_any_compiling, exit_if_abandoned
from prstream_service.settings import Settings

_SETTLE_SECONDS = 0.5  # requests that waited for the start go first
# The event loop gives up the interpreter at each socket call, and a busy thread then keeps it
# this long. At the default of 5 ms, one long batch would slow every other request.
_SWITCH_SECONDS = 0.0005


def application() -> Application:
    return create_app(Settings.from_environment(), _lifespan)


@asynccontextmanager
async def _lifespan(app: Application) -> AsyncIterator[None]:
    stop_with_supervisor()
    load_compiled_code()
    sys.setswitchinterval(_SWITCH_SECONDS)
    app.store = Store(app.settings)
    app.watcher = Watcher(app.store)
    notifiers = [Notifier(app.store.board, *each) for each in app.settings.receivers.items()]
    on_stop_signal(app.watcher.stop)
    on_stop_signal(partial(abandon_any_compiling, app.store.scheduler.close))
    gc.freeze()
    gc.enable()
    settling = threading.Timer(_SETTLE_SECONDS, _settle_in)
    settling.start()
    yield
    settling.cancel()
    await app.watcher.close()
    for notifier in notifiers:
        await notifier.close()
    await app.store.close()
    if multiprocessing.parent_process():  # a lone worker has its store to stop first
        exit_if_abandoned()


def _settle_in() -> None:
    """The part of starting up that need not hold up the first request."""
    importlib.import_module("scipy.stats")  # for Sobol points, when a model is created
    # Otherwise each full collection walks all of numba and SciPy, and stalls requests for 100 ms.
    gc.freeze()
