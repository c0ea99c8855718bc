"""Compiling the filter before it is needed, so that no request waits for that."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np
from numba.core import event

from prstream import Model


class _Announcer(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            message = "Compiling the filter for this machine. This happens once."
            print(message, file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say so if anything has to be compiled, rather than loaded from numba's cache."""
    with event.install_listener("numba:compile", _Announcer()):
        yield


@cache
def load_compiled_code() -> None:
    values = np.random.default_rng(0).normal(size=(8, 2))
    with announcing_compilation():
        for dim in (1, 2):
            model = Model({"dim": dim, "particles": 32, "warmup": 4, "sampling": "iid"})
            model.observe(values[:, :dim])
            model.predictive(0, q=[0.5])
