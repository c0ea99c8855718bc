"""Compiling the engine before it is needed, so that no request waits for that.

What the default model needs is ready before the first request. The rest is compiled once on each
machine, by a process of its own, into numba's cache; a worker loads it from there as it is needed.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from prstream import Model
from prstream.engine import announcing, cache_folder, rehearsals
from prstream.errors import InvalidRequestError, NotApplicableError
from prstream_service.wire.outline import outline_of

_logger = logging.getLogger("prstream")


def _say() -> None:
    once = " This happens once." if cache_folder() else ""
    print(f"Compiling the filter for this machine.{once}", file=sys.stderr, flush=True)


announcing_compilation = partial(announcing, _say)


@cache
def load_compiled_code() -> None:
    with announcing_compilation() as announcer:
        model = Model({"preset": "density", "particles": 32, "warmup": 4, "sampling": "iid"})
        model.observe(np.random.default_rng(0).normal(size=8), include="tail_probability")
        model.observe(0.0)
        model.rebalance()
        model.predictive(0, q=[0.5])
        outline_of(b"[]")
    if announcer.has_said and (finished := _finished()):
        finished.unlink(missing_ok=True)


@contextmanager
def compiling_the_rest() -> Iterator[None]:
    """For the length of the block at most. The next start goes on from where this one stopped."""
    if not (finished := _finished()):
        _logger.warning("compiled code cannot be kept; set NUMBA_CACHE_DIR to a writable folder")
    if not finished or finished.exists():
        yield
        return
    command = [sys.executable, "-m", __name__]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, process_group=0) as process:
        threading.Thread(target=process.wait, daemon=True).start()  # or it would stay a zombie
        try:
            yield
        finally:
            process.kill()


def _finished() -> Path | None:
    """A file that is kept in numba's cache, so that it goes when the cache does."""
    folder = cache_folder()
    return folder / "prstream-compiled" if folder else None


def compile_everything() -> None:
    for spec, items in rehearsals():
        model = Model(spec)
        for use in (
            partial(model.observe, **items, include="posterior"),
            partial(model.observe, **items, include="cdf,tail_probability"),
            partial(model.observe, **items),
            partial(model.score, **items, include="posterior"),
            partial(model.score, **items, include="cdf,tail_probability"),
            partial(model.allocations, **items),
            partial(model.predictive, level=0.9),
            model.rebalance,  # which replays otherwise than after a refit
            partial(model.refit, permutations=2),
            *(model.predictive, model.mixing, model.sample, model.clusters),
            *(model.state, model.features),
            *(model.attrition, model.rebalance, partial(model.forecast, 2)),
            *(partial(model.observe, **items), model.describe),  # with enough for diagnostics
        ):
            with suppress(InvalidRequestError, NotApplicableError):  # not all offer everything
                use()
    in_runs = Model({"particles": 32})
    in_runs.observe(np.arange(200.0))
    in_runs.predictive(level=0.9)


if __name__ == "__main__" and (marker := _finished()):
    _logger.setLevel(logging.ERROR)  # a worker says that it is compiling, if a request has to wait
    if hasattr(os, "nice"):
        os.nice(19)
    with suppress(Timeout), FileLock(marker.with_suffix(".lock"), timeout=0):
        compile_everything()
        marker.touch()
