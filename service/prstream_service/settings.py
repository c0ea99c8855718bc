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

    header_bytes: int = 2**17  # with the URL
    stall_seconds: int = 30  # for a request's headers, and for a pause in a body or a reply
    body_bytes: int = 16 * 2**20
    spec_bytes: int = 2**20
    import_bytes: int = 256 * 2**20
    batch_items: int = 1_000_000
    bulk_items: int = 100_000
    posteriors: int = 100_000  # items times parameters
    particle_values: int = 2**24  # particles times parameters, over all members
    history_values: int = 2**23  # history times the numbers in an item, over all members
    members: int = 64
    points: int = 10_000  # in a grid, or given as x
    surface_points: int = 512  # along each side
    quantiles: int = 1000
    forecast_values: int = 1_000_000  # steps times quantiles
    samples: int = 1_000_000
    sample_values: int = 10_000_000  # samples times the numbers in each
    allocations: int = 10_000_000  # items times clusters
    passes: int = 10_000  # permutations times epochs
    work: int = 200 * 10**9  # particle values times the items or points that a request visits
    request_bytes: int = 2**30  # of memory; all of a worker's requests take at most twice this
    models: int = 100_000
    queued_reads: int = 64  # long ones, for one model in one worker
    queued_writes: int = 4096  # for one model in one worker
    queued_bytes: int = 64 * 2**20
    cache_bytes: int = 2**31  # in one worker
    remembered_keys: int = 1_000_000  # for one model, and for bulk writes
    remembered_reply_bytes: int = 32 * 2**20
    metric_models: int = 100
    incidents: int = 100_000  # of all models, that are listed together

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
