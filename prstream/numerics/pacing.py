"""Points in long computations at which whoever runs them may pause them, or stop them.

States never change, so a computation that is stopped leaves nothing half done.
"""

from collections.abc import Callable
from contextvars import ContextVar

# Called at each checkpoint. It may block, or raise.
pacer: ContextVar[Callable[[], None] | None] = ContextVar("pacer", default=None)


def checkpoint() -> None:
    """Call every few milliseconds in a loop that can run long."""
    if pace := pacer.get():
        pace()
