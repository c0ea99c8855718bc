"""What a worker is told. It comes through the environment, which every worker inherits."""

import os
from dataclasses import dataclass, field


def _tokens(variable: str) -> tuple[str, ...]:
    return tuple(filter(None, (token.strip() for token in os.environ.get(variable, "").split(","))))


@dataclass(frozen=True)
class Limits:
    body_bytes: int = 16 * 2**20
    particle_values: int = 2**24  # particles times mixed parameters
    points: int = 10_000  # in a grid, or given as x
    surface_points: int = 512  # along each side
    quantiles: int = 1000
    samples: int = 1_000_000
    passes: int = 10_000  # permutations times epochs


@dataclass(frozen=True)
class Settings:
    redis_url: str = field(repr=False)
    api_keys: tuple[str, ...] = field(default=(), repr=False)
    read_keys: tuple[str, ...] = field(default=(), repr=False)
    limits: Limits = Limits()

    @classmethod
    def from_environment(cls) -> "Settings":
        return cls(
            redis_url=os.environ.get("PRSTREAM_REDIS_URL", ""),
            api_keys=_tokens("PRSTREAM_API_KEYS"),
            read_keys=_tokens("PRSTREAM_READ_KEYS"),
        )

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.read_keys)
