"""Writes to many models at once.

A part that is small goes the quick way: many are logged in one round trip, and learned on the
event loop, with no task, queue or JSON of their own. Whatever is unusual, before or after it is
logged, is handed to the way that single writes go. Both keep the same log, so they can be mixed.
"""

import asyncio
import time
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from prstream.engine import State, Wanted, parse_spec, slices
from prstream.errors import PrstreamError
from prstream_service.models.copy import Copy
from prstream_service.models.quick import MOST_WORK, Logged, Quick, Round, catch_up_if_quick
from prstream_service.models.store import Store
from prstream_service.redis.model_log import APPEND, READ, Mark, ModelLog, new_token
from prstream_service.settings import Limits
from prstream_service.wire.batches import dim_of, spec_to_create
from prstream_service.wire.bulk import Part, Replies
from prstream_service.wire.entries import Write, wanted_by
from prstream_service.wire.errors import ModelNotFoundError, StorageUnavailableError
from prstream_service.wire.limits import check_model
from prstream_service.wire.replies import Reply
from prstream_service.wire.submissions import Submission

_AT_ONCE, _LOADED_AT_ONCE = 256, 16  # parts, which hold the event loop for about 20 ms
_STALLED_SECONDS = 2

Pending = tuple[Part, Awaitable[Reply]]


@dataclass
class Request:
    """A bulk write as it goes: its parts, and their replies so far."""

    parts: list[Part]
    options: dict[str, Any]
    create: str | None
    identity: bytes  # empty with no idempotency key
    replies: Replies
    failure: StorageUnavailableError | None = None
    wanted: Wanted = field(init=False)

    def __post_init__(self) -> None:
        self.wanted = wanted_by(self.options)


class BulkWriter:
    def __init__(self, store: Store, limits: Limits) -> None:
        self._store, self._limits = store, limits
        self._cache = store.synchroniser.cache
        # Two requests for the same models would each find their copies behind the other's.
        self._turn = asyncio.Lock()

    async def write(self, request: Request) -> None:
        """Fill in its replies. Raises if the store failed for any part, after trying the rest."""
        for part in request.parts:
            if part.error:
                request.replies.refuse(part, part.error)
        parts = [part for part in request.parts if not part.error]
        for some in slices(len(parts), _AT_ONCE):
            start = time.monotonic()
            async with self._turn:
                slow = await self._quickly(request, parts[some])
            await asyncio.gather(*(self._answer(request, *each) for each in slow))
            if request.failure and time.monotonic() - start > _STALLED_SECONDS:
                break
        if request.failure:
            raise request.failure

    async def _answer(self, request: Request, part: Part, pending: Awaitable[Reply]) -> None:
        try:
            reply = await pending
            if reply.status == 503:
                raise StorageUnavailableError.of_a_write()
            request.replies.add(part, reply)
        except StorageUnavailableError as error:
            request.failure = error
        except PrstreamError as error:
            request.replies.refuse(part, error)

    async def _quickly(self, request: Request, parts: Sequence[Part]) -> list[Pending]:
        """Gives the parts that are left, each with what will answer it."""
        logs = [self._store.log(str(part.name)) for part in parts]
        slow: list[Pending] = []
        quick: list[Quick] = []
        for part, log, copy in zip(parts, logs, await self._copies(logs), strict=True):
            if copy and (write := self._admitted(request, part, copy)):
                quick.append(Quick(part, log, copy, write))
            else:
                slow.append((part, self._singly(request, part, log.name)))
        token, identity = new_token(), request.identity
        calls = [
            log.append_call(mark, meta.generation, [(write, identity)], token, meta.standing)
            for _, log, (_, mark, meta, *_), write in quick
        ]
        answers = await self._store.connection.run_many(APPEND, calls, durable=True)
        logged: list[Logged] = []
        for each, found in zip(quick, answers, strict=True):
            if isinstance(found, StorageUnavailableError):
                request.failure = found
            elif isinstance(found, list) and found[0] != b"ok":  # it is not the model that it was
                slow.append((each.part, self._singly(request, each.part, each.log.name)))
            else:
                logged.append((each, found))
        (done := Round(self._store, request.wanted, token)).learn(logged)
        request.replies.add_learned(done.learned)
        for (part, log, copy, write), appended in done.left:
            slow.append((part, self._store.finish_part(log, copy, appended, write)))
        return slow

    async def _copies(self, logs: Sequence[ModelLog]) -> list[Copy | None]:
        """None for a model that is missing, or that takes more than a moment to load."""
        copies = [self._cache.get(log.name) for log in logs]
        cold = [at for at, copy in enumerate(copies) if copy is None]
        for some in slices(len(cold), _LOADED_AT_ONCE):
            read = await self._store.connection.run_many(
                READ, [logs[at].read_call(Mark()) for at in cold[some]]
            )
            for at, found in zip(cold[some], read, strict=True):
                with suppress(PrstreamError):  # which the slow way will meet again
                    if not isinstance(found, Exception):
                        copies[at] = catch_up_if_quick(None, logs[at].missed(found))
        return copies

    def _admitted(self, request: Request, part: Part, copy: Copy) -> Write | None:
        """None if it is not small and plain, or is at fault."""
        method, wanted = copy.state.method, request.wanted
        if len(part.items) * method.size > MOST_WORK or copy.stall.first:
            return None
        if wanted.posterior or wanted.intensity or method.has_bounded_support:
            return None
        try:
            return part.checked(method, wanted, request.options)
        except PrstreamError:
            return None

    async def _singly(self, request: Request, part: Part, name: str) -> Reply:
        write = Submission("observe", part.body, request.options, marker=request.identity)
        try:
            return await self._store.write(name, write)
        except ModelNotFoundError:
            if request.create is None:
                raise ModelNotFoundError(name, preset="metric") from None
        submitted, state = _blank(request.create, dim_of(part.items[0]))
        check_model(self._limits, state.method)
        write.admit(state, self._limits)  # first, so that a refusal creates nothing
        await self._store.check_room()
        labelled = state.configure({"labels": part.labels}) if part.labels else state
        await self._store.create(name, submitted, labelled)
        return await self._store.write(name, write)


@lru_cache(64)
def _blank(preset: str, dim: int) -> tuple[dict[str, Any], State]:
    submitted = spec_to_create(preset, dim)
    return submitted, State.new(parse_spec(submitted))
