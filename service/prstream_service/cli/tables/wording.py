"""Counts, lists, names and a file's own text, as messages and labels show them."""

from collections.abc import Collection, Sequence
from itertools import islice

_MOST_LISTED = 8


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Collection[str], most: int = _MOST_LISTED) -> str:
    return ", ".join(islice(names, most)) + f" and {len(names) - most:,} more" * (len(names) > most)


def shown(text: str) -> str:
    """A file's text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def distinct(names: Sequence[str]) -> list[str]:
    """With a number after each that repeats an earlier one."""
    used = set[str]()
    return [unused(name, used) for name in names]


def unused(name: str, used: set[str]) -> str:
    """The name, numbered if it is taken. It is added to `used`."""
    found, count = name, 1
    while found in used:
        count += 1
        found = f"{name} ({count})"
    used.add(found)
    return found
