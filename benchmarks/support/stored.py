"""Many labelled models put straight into Redis."""

import asyncio
from collections.abc import Sequence
from itertools import cycle

from prstream import Model
from prstream.engine import State, slices
from prstream_common.naming import name_for
from prstream_service.models.store import Store
from prstream_service.settings import Settings


async def store_series(url: str, series: Sequence[dict[str, str]], models: Sequence[Model]) -> None:
    """As imports would, but without checking the same history thousands of times.

    Each set of labels gets the next of `models`, which are used round and round.
    """
    store = Store(Settings(url))
    states = cycle([State.from_bytes(model.to_bytes()) for model in models])
    for some in slices(len(series), 50):
        await asyncio.gather(
            *(
                store.create(name_for(labels), {}, next(states).configure({"labels": labels}))
                for labels in series[some]
            )
        )
    await store.close()
