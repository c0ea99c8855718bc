"""Creating, describing and deleting models."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from fastapi import Query, Request, Response

from prstream.engine import SPECS, BaseSpec, State, expanded_size, method_for, parse_spec
from prstream.model import model_at
from prstream.results import Description
from prstream_service.http.routes.common import (
    MODEL,
    MemberOptions,
    Name,
    body_of,
    compute,
    json_body,
    limits_of,
    store_of,
    time_of,
)
from prstream_service.http.table import Access, Router
from prstream_service.wire.costs import Cost, cost_of_spec, costs_of
from prstream_service.wire.encoding import decode
from prstream_service.wire.errors import ModelExistsError
from prstream_service.wire.limits import check_model, within
from prstream_service.wire.replies import Reply

reading, writing = Router(Access.READ, "models"), Router(Access.WRITE, "models")

_SPECS = {
    "a preset": {"preset": "density"},
    "two coordinates": {"preset": "density", "dim": 2},
    "the paper's Example 1": {
        "parameters": {"mean": {"dist": "uniform", "low": 0, "high": 10}, "sd": 0.7071},
        "particles": 1000,
        "weights": {"exponent": 1},
    },
}


@dataclass(frozen=True)
class ModelDescription(Description):
    """A model's spec and where it stands."""

    name: str
    created_at: datetime
    updated_at: datetime


@writing.put(
    MODEL,
    status_code=201,
    response_model=ModelDescription,
    responses={200: {"model": ModelDescription, "description": "It exists, with this spec."}},
    openapi_extra=json_body([spec.__name__ for spec in SPECS], _SPECS),
)
async def create_model(request: Request, name: Name) -> Response:
    """Create a model. Sending the same spec again changes nothing."""
    store = store_of(request)
    submitted, spec = await _spec_in(request)
    existing = await store.specs(name)
    created = not existing and await store.create(
        name, submitted, await new_state(request, name, spec)
    )
    if not created:
        known = [decode(each) for each in existing or await store.specs(name)]
        if submitted not in known and spec.model_dump() not in known:
            raise ModelExistsError(
                f"{name!r} exists with another spec; choose another name, or delete it first"
            )
    return await described(request, name, status=201 if created else 200)


async def _spec_in(request: Request) -> tuple[object, BaseSpec]:
    """The spec as sent, and as parsed. Parsing cannot pause, so all specs share one queue."""
    body, limits = await body_of(request, "spec_bytes"), limits_of(request)

    def measure() -> tuple[object, int]:
        members, values = expanded_size(submitted := decode(body))
        within(limits, "members", "members", members)
        within(limits, "spec_bytes", "the spec's values, once each member has its own", values)
        return submitted, values

    submitted, values = await compute(request, "", measure, cost_of_spec(len(body) // 2))
    return submitted, await compute(
        request, "", lambda: parse_spec(submitted), cost_of_spec(values)
    )


async def new_state(request: Request, name: str, spec: BaseSpec) -> State:
    method = await compute(request, name, lambda: method_for(spec), Cost())
    check_model(limits_of(request), method)
    await store_of(request).check_room()
    return await compute(request, name, lambda: State.new(spec), costs_of(method).of_read(0))


@reading.get(MODEL, response_model=ModelDescription)
async def describe_model(
    request: Request, name: Name, options: Annotated[MemberOptions, Query()]
) -> Response:
    """The model's spec, its count of observations, and any warnings."""
    return await described(request, name, options.member)


@writing.delete(MODEL, status_code=204)
async def delete_model(request: Request, name: Name) -> Response:
    """Delete the model and everything stored for it."""
    await store_of(request).delete(name)
    return Response(status_code=204)


async def described(
    request: Request, name: str, member: str | None = None, status: int = 200
) -> Response:
    copy = await store_of(request).read(name)

    def describe() -> Reply:
        description = ModelDescription(
            **vars(model_at(copy.state).describe(member=member)),
            name=name,
            created_at=time_of(copy.meta.created),
            updated_at=time_of(copy.updated),
        )
        return Reply.of(description, status)

    cost = costs_of(copy.state.method).of_diagnosis(copy.state.learner.n)
    # The reply to a write is never turned away.
    if request.method == "PUT":
        return (await store_of(request).scheduler.write(name, describe, cost)).response()
    return (await compute(request, name, describe, cost, copy)).response()
