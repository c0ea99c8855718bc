"""How one definition of a method serves both the synchronous and the asynchronous client.

A method is a generator that does no I/O. It yields a request to send or a number of seconds to
wait, and a runner does that, with or without `await`.
"""

import asyncio
import functools
import time
from collections.abc import Callable, Coroutine, Generator
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, overload

import httpx

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# A request is answered with its response, or with the error that kept one from coming.
Steps = Generator[httpx.Request | float, Any, Result]


class Blocking:
    """Runs steps in the calling thread."""

    _http: httpx.Client

    def _run(self, steps: Steps[Result]) -> Result:
        outcome: object = None
        while True:
            try:
                step = steps.send(outcome)
            except StopIteration as finished:
                result: Result = finished.value
                return result
            if not isinstance(step, httpx.Request):
                outcome = None
                time.sleep(step)
                continue
            try:
                outcome = self._http.send(step)
            except httpx.RequestError as error:
                outcome = error


class Awaiting:
    """Runs steps in the event loop."""

    _http: httpx.AsyncClient

    async def _run(self, steps: Steps[Result]) -> Result:
        outcome: object = None
        while True:
            try:
                step = steps.send(outcome)
            except StopIteration as finished:
                result: Result = finished.value
                return result
            if not isinstance(step, httpx.Request):
                outcome = None
                await asyncio.sleep(step)
                continue
            try:
                outcome = await self._http.send(step)
            except httpx.RequestError as error:
                outcome = error


class operation(Generic[Arguments, Result]):  # noqa: N801
    """Makes steps a plain method of a `Blocking` object, and a coroutine of an `Awaiting` one."""

    def __init__(self, steps: Callable[Concatenate[Any, Arguments], Steps[Result]]) -> None:
        @functools.wraps(steps)
        def blocking(owner: Blocking, /, *args: Any, **kwargs: Any) -> Result:
            return owner._run(steps(owner, *args, **kwargs))

        @functools.wraps(steps)
        async def awaiting(owner: Awaiting, /, *args: Any, **kwargs: Any) -> Result:
            return await owner._run(steps(owner, *args, **kwargs))

        self._blocking, self._awaiting = blocking, awaiting

    @overload
    def __get__(self, instance: Blocking, owner: type) -> Callable[Arguments, Result]: ...

    @overload
    def __get__(
        self, instance: Awaiting, owner: type
    ) -> Callable[Arguments, Coroutine[Any, Any, Result]]: ...

    def __get__(self, instance: object, owner: type) -> Any:
        method: Any = self._awaiting if issubclass(owner, Awaiting) else self._blocking
        return method.__get__(instance, owner)
