"""An incident in one line, for someone who has just been woken."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

from prstream.data.times import moment_at
from prstream.summaries.episodes import Episode

_FIRST_WORDS = {
    "spike": ("Spiked at {started}, to {x}", "Dipped at {started}, to {x}"),
    "shift": ("High from {started}, at worst {x}", "Low from {started}, at worst {x}"),
    "drift": (
        "Drifting up from {started}, at worst {x}",
        "Drifting down from {started}, at worst {x}",
    ),
    "missing": (
        "Missed its regular dip at {started}: {x}",
        "Missed its regular peak at {started}: {x}",
    ),
}
_UNITS = (("d", 86400), ("h", 3600), ("m", 60), ("s", 1))


def summary(episode: Episode, timezone: str) -> str:
    started = _local(episode.started, timezone)
    x, expected = _distinct(episode.x, episode.expected)
    if episode.kind == "frozen":
        text = f"Stuck at {episode.x:,.10g} from {started}, though it normally moves"
    else:
        words = _FIRST_WORDS[episode.kind][not episode.is_above]
        text = words.format(x=x, started=started)
        text += f" where {expected} was expected{_change(episode.x, episode.expected)}"
    if episode.status == "open":
        return f"{text}."
    # A recovery is confirmed only a few values after it began.
    is_over = episode.status == "recovered"
    outcome = "recovered within" if is_over else "accepted as the new normal after"
    return f"{text}; {outcome} {_length(episode.ended - episode.started)}."


def _local(seconds: float, timezone: str) -> str:
    moment: datetime = moment_at(seconds)
    if moment.year > 1:  # or an offset could take it off the calendar
        moment = moment.astimezone(ZoneInfo(timezone))
    clock = moment.time().isoformat("seconds" if moment.second else "minutes")
    return f"{moment.date()} {clock} {moment.tzname()}"


def _distinct(first: float, second: float) -> tuple[str, str]:
    """With three digits, or as many more as it takes to show how they differ."""
    largest, gap = max(abs(first), abs(second)), abs(first - second)
    digits = min(max(3, math.ceil(math.log10(largest / gap)) + 1), 15) if gap else 3
    return _number(first, digits), _number(second, digits)


def _number(value: float, digits: int) -> str:
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:,.15g}" if 1e-4 <= abs(rounded) < 1e15 else f"{rounded:.{digits}g}"


def _change(x: float, expected: float) -> str:
    if expected <= 0 or x < 0 or x > 1000 * expected:
        return ""
    ratio = x / expected
    if ratio >= 1.995:
        return f" ({_number(ratio, 2)} times as much)"
    return f" ({_number(100 * abs(ratio - 1), 2)}% {'more' if ratio > 1 else 'less'})"


def _length(seconds: float) -> str:
    """In its two largest units."""
    rest, parts = round(seconds), list[str]()
    for unit, size in _UNITS:
        count, rest = divmod(rest, size)
        if count or parts:
            parts.append(f"{count}{unit}" if count else "")
    return " ".join(filter(None, parts[:2])) or f"{seconds:.3g}s"
