"""The routes as a table, for what must be known of a request before FastAPI has routed it."""

import inspect
import re
from collections.abc import Awaitable, Callable, Iterable, Mapping
from enum import Enum, auto
from functools import lru_cache
from typing import Any, NamedTuple, get_args, get_origin

from fastapi import APIRouter, Request, Response, params
from fastapi.routing import APIRoute
from pydantic import BaseModel, TypeAdapter
from starlette.datastructures import QueryParams

Headers = Mapping[bytes, bytes]
Argument = Callable[[Request, re.Match[str], Headers], Any]  # raises ValueError for a bad one


class Access(Enum):
    OPEN = auto()  # it holds no data
    READ = auto()  # it changes nothing
    WRITE = auto()


class Router(APIRouter):
    """Routes that need the same access. `direct` ones are called without FastAPI's routing."""

    def __init__(self, access: Access, tag: str, *, direct: bool = False) -> None:
        super().__init__(tags=[tag])
        self.access, self.direct = access, direct


class Direct:
    """Calls an endpoint with what its own signature declares.

    FastAPI's routing costs more than an observation does, so the usual case goes round it.
    """

    def __init__(self, route: APIRoute) -> None:
        self.name, self._endpoint = route.name, route.endpoint
        parameters = inspect.signature(route.endpoint).parameters.values()
        self._arguments = [_argument(each) for each in parameters]

    def call(
        self, request: Request, match: re.Match[str], headers: Headers
    ) -> Awaitable[Response] | None:
        """None leaves the request to FastAPI, which has the messages for what is wrong."""
        try:
            arguments = [argument(request, match, headers) for argument in self._arguments]
        except ValueError:
            return None
        pending: Awaitable[Response] = self._endpoint(*arguments)
        return pending


def _argument(parameter: inspect.Parameter) -> Argument:
    if parameter.annotation is Request:
        return lambda request, match, headers: request
    kind, source = get_args(parameter.annotation)
    name, header = parameter.name, parameter.name.replace("_", "-").encode()
    if isinstance(source, params.Query):
        parse = lru_cache(256)(lambda query: _options(kind, query))
        return lambda request, match, headers: parse(request.scope["query_string"])
    check = TypeAdapter(parameter.annotation).validator.validate_python
    if isinstance(source, params.Path):
        return lambda request, match, headers: check(match[name])
    assert isinstance(source, params.Header)
    return lambda request, match, headers: (
        check(headers[header].decode("latin-1")) if header in headers else parameter.default
    )


def _options(kind: type[BaseModel], query: bytes) -> BaseModel:
    given = QueryParams(query)
    lists = [
        name for name, each in kind.model_fields.items() if get_origin(each.annotation) is list
    ]
    return kind.model_validate({**given, **{name: given.getlist(name) for name in lists}})


class Row(NamedTuple):
    path: re.Pattern[str]
    access: Access
    direct: Direct | None


class Table:
    def __init__(self, routers: Iterable[Router]) -> None:
        self._rows: dict[str, list[Row]] = {}
        for router in routers:
            for route in router.routes:
                assert isinstance(route, APIRoute)
                row = Row(route.path_regex, router.access, Direct(route) if router.direct else None)
                for method in route.methods or ():
                    self._rows.setdefault(method, []).append(row)

    def find(self, method: str, path: str) -> tuple[Row, re.Match[str]] | None:
        for row in self._rows.get(method, ()):
            if match := row.path.match(path):
                return row, match
        return None

    def methods_of(self, path: str) -> list[str]:
        methods = [method for method in self._rows if self.find(method, path)]
        return sorted([*methods, "HEAD"] if "GET" in methods else methods)
