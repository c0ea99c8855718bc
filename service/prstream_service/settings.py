"""What a worker is told. It comes through the environment, which every worker inherits."""

import os
from contextlib import suppress
from dataclasses import dataclass, field, fields
from urllib.parse import urlsplit

_LOG_LEVELS = ("debug", "info", "warning", "error")


class SettingsError(ValueError):
    """The message names the variable."""


@dataclass(frozen=True)
class Limits:
    """Each is set by PRSTREAM_MAX_ and its name in capitals."""

    header_bytes: int = 2**17
    """A request's URL and headers. The answer is 431."""
    stall_seconds: int = 30
    """The wait for headers, and for a pause in a body or in reading a reply. The answer is 408,
    and the connection is closed."""
    body_bytes: int = 16 * 2**20
    """A batch of items."""
    spec_bytes: int = 2**20
    """A spec. It also bounds the count of values in a spec once each member has its own, and in
    an import's header."""
    import_bytes: int = 256 * 2**20
    """An imported model."""
    batch_items: int = 1_000_000
    """Items in a batch."""
    bulk_items: int = 100_000
    """Items in a write to many models."""
    posteriors: int = 100_000
    """Items × parameters, with `include=posterior`. A write to many models counts 10 parameters."""
    particle_values: int = 2**24
    """Particles × the numbers in each, over all members."""
    history_values: int = 2**23
    """`history` × the numbers in an item, over all members; or a metric's `retention` × 9."""
    members: int = 64
    """Members of an ensemble."""
    points: int = 10_000
    """Points in a grid, or given as `x`."""
    surface_points: int = 512
    """Points along each side of a surface."""
    quantiles: int = 1000
    """Levels given as `q`."""
    forecast_values: int = 1_000_000
    """A forecast's steps × quantiles."""
    samples: int = 1_000_000
    """Samples in one request."""
    sample_values: int = 10_000_000
    """Samples × the numbers in each."""
    allocations: int = 10_000_000
    """Items × clusters or features."""
    passes: int = 10_000
    """A refit's permutations × epochs."""
    work: int = 200 * 10**9
    """Particle values × the items or points that a request visits, counting each pass of a refit,
    a batch's share of rebalances, and a new model's warm-up. It keeps a request to minutes, or
    longer with a costly cdf such as Student's t."""
    request_bytes: int = 2**30
    """The memory that a request is reckoned to need; all of a worker's take at most twice this.
    A model is created only if its rebalances fit."""
    models: int = 100_000
    """Models in the store. Creations at the same moment can pass it by a few."""
    queued_reads: int = 64
    """Long reads that wait for one model in one worker. The answer is 429, with `Retry-After`."""
    queued_writes: int = 4096
    """Writes that wait for one model in one worker. The answer is 429, with `Retry-After`."""
    queued_bytes: int = 64 * 2**20
    """The bodies of those writes. The answer is the same."""
    cache_bytes: int = 2**31
    """Models cached in one worker. Idle ones make room first, and then any; each is loaded again
    when it is needed."""
    remembered_keys: int = 1_000_000
    """Idempotency keys kept for one model, and for writes to many. The oldest go first."""
    remembered_reply_bytes: int = 32 * 2**20
    """The replies that are kept with those keys. The oldest go first."""
    metric_models: int = 100
    """Models that get series of their own in `/metrics`: the first by name."""
    incidents: int = 100_000
    """Incidents of all models that are kept for `/v1/incidents`, at about 1 kB each. The oldest
    that have ended go first, even if they were never delivered."""

    @staticmethod
    def variable(limit: str) -> str:
        return f"PRSTREAM_MAX_{limit.upper()}"


@dataclass(frozen=True)
class Settings:
    redis_url: str = field(repr=False)
    api_keys: tuple[str, ...] = field(default=(), repr=False)
    read_keys: tuple[str, ...] = field(default=(), repr=False)
    receivers: dict[str, str] = field(default_factory=dict, repr=False)  # of incidents; their URLs
    allowed_hosts: tuple[str, ...] = ()
    wait_replicas: int = 0
    key_seconds: int = 3600
    keep_alive_seconds: int = 75  # longer than the 60 for which load balancers reuse a connection
    idle_seconds: int = 0  # 0 keeps models for ever
    log_level: str = "info"
    limits: Limits = Limits()

    @classmethod
    def from_environment(cls) -> "Settings":
        limits = {Limits.variable(each.name): each.name for each in fields(Limits)}
        for variable in os.environ:
            if variable.startswith(Limits.variable("")) and variable not in limits:
                raise SettingsError(f"{variable} is no limit. There are: {', '.join(limits)}.")
        level = (os.environ.get("PRSTREAM_LOG_LEVEL") or cls.log_level).lower()
        if level not in _LOG_LEVELS:
            raise SettingsError(f"PRSTREAM_LOG_LEVEL must be one of {', '.join(_LOG_LEVELS)}.")
        return cls(
            redis_url=os.environ.get("PRSTREAM_REDIS_URL", ""),
            api_keys=_tokens("PRSTREAM_API_KEYS"),
            read_keys=_tokens("PRSTREAM_READ_KEYS"),
            receivers={name: url for name in ("webhook", "alertmanager") if (url := _url(name))},
            allowed_hosts=_tokens("PRSTREAM_ALLOWED_HOSTS"),
            wait_replicas=_whole("PRSTREAM_WAIT_REPLICAS", cls.wait_replicas),
            key_seconds=_whole("PRSTREAM_KEY_SECONDS", cls.key_seconds),
            keep_alive_seconds=_whole("PRSTREAM_KEEP_ALIVE_SECONDS", cls.keep_alive_seconds),
            idle_seconds=_whole("PRSTREAM_IDLE_SECONDS", cls.idle_seconds),
            log_level=level,
            limits=Limits(
                **{name: _whole(each, getattr(Limits, name)) for each, name in limits.items()}
            ),
        )

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.read_keys)


def _tokens(variable: str) -> tuple[str, ...]:
    return tuple(filter(None, (token.strip() for token in os.environ.get(variable, "").split(","))))


def _url(receiver: str) -> str:
    variable = f"PRSTREAM_{receiver.upper()}_URL"
    if not (text := os.environ.get(variable, "").strip()):
        return ""
    with suppress(ValueError):
        parts = urlsplit(text)
        is_plain = text.isprintable() and " " not in text and "," not in parts.netloc
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and is_plain:
            return text
    # It is not quoted, since it may hold a password.
    raise SettingsError(f"{variable} must be one address, such as http://host:9093.")


def _whole(variable: str, default: int) -> int:
    text = os.environ.get(variable, "").strip() or str(default)
    if not (text.isdecimal() and len(text) <= 15):
        raise SettingsError(f"{variable} must be a whole number of up to 15 digits, not {text!r}.")
    return int(text)
