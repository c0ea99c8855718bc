"""Stopping the engine at one of its checkpoints."""

import contextvars

import pytest

from prstream.numerics.pacing import pacer


class StoppedError(Exception):
    pass


def stopped_after(checkpoints, work):
    left = iter(range(checkpoints))

    def pace():
        if next(left, None) is None:
            raise StoppedError

    context = contextvars.copy_context()
    context.run(pacer.set, pace)
    with pytest.raises(StoppedError):
        context.run(work)
