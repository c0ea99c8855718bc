"""Probes, which need no key."""

from dataclasses import dataclass
from typing import Literal

from fastapi import Request

from prstream_service.http.routes.common import store_of
from prstream_service.http.table import Access, Router

router = Router(Access.OPEN, "health")


@dataclass(frozen=True)
class Health:
    status: Literal["ok"]


@router.get("/healthz")
async def live() -> Health:
    """The process is answering."""
    return Health("ok")


@router.get("/readyz")
async def ready(request: Request) -> Health:
    """Redis is reachable."""
    await store_of(request).index.count()
    return Health("ok")
