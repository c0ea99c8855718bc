"""Stopping without waiting for the compiler, which can take a minute and cannot be interrupted.

Nothing that was acknowledged is lost, since a write is logged before it is learned.
"""

import asyncio
import logging
import os
import sys
from collections.abc import Callable

from numba.core import event

_POLL_SECONDS = 0.05

_logger = logging.getLogger("prstream")


class _Compiler(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.depth = 0  # compiling a function compiles those that it calls
        self.is_abandoned = False

    def on_start(self, _: event.Event) -> None:
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1


_compiler = _Compiler()
event.register("numba:compile", _compiler)


def abandon_any_compiling(give_up_work: Callable[[], None]) -> None:
    """Now, or if any starts while the last requests are being answered."""
    if not _compiler.depth:
        asyncio.get_running_loop().call_later(_POLL_SECONDS, abandon_any_compiling, give_up_work)
    elif not _compiler.is_abandoned:
        _compiler.is_abandoned = True
        _logger.warning("Stopping without waiting for the compiler. The next start will go on.")
        give_up_work()


def exit_if_abandoned() -> None:
    """For when all else is closed. The usual exit would wait for the thread that is compiling."""
    if _compiler.is_abandoned:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)
