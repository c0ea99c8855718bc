"""Units as dashboards write them after a number, and how they convert."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    kind: str  # units convert only within one; it is empty for a plain number
    size: float


class UnitError(Exception):
    """The message follows the cell that it is about."""


_SECONDS = {
    "ns nsec nanosecond": 1e-9,
    "μs us usec microsecond": 1e-6,
    "ms msec millisecond": 1e-3,
    "s sec second": 1,
    "min minute": 60,
    "h hr hour": 3_600,
    "d day": 86_400,
    "w wk week": 7 * 86_400,
    "y yr year": 365 * 86_400,
}
_MULTIPLES = {"k K": 1e3, "M Mil Mn": 1e6, "G Bil Bn bn": 1e9, "T Tri": 1e12, "Quadr": 1e15}
_LARGE = {"": 0, "k": 1, "K": 1, "M": 2, "G": 3, "T": 4, "P": 5}
_SMALL = {"n": -3, "μ": -2, "u": -2, "m": -1}
_METRIC = ("W", "Wh", "VA", "V", "A", "Ah", "J", "Hz", "Ω", "g", "m", "L", "Pa", "bar")
_COUNTED = ("ops", "iops", "req", "rps", "p", "pps")
_DATA = {"B": "bytes", "byte": "bytes", "b": "bits", "bit": "bits"}

_KNOWN = {
    **{
        prefix + name: Unit(_DATA.get(name, name), 1000.0**power)
        for names, prefixes in ((_METRIC, _LARGE | _SMALL), ((*_DATA, *_COUNTED), _LARGE))
        for name in names
        for prefix, power in prefixes.items()
    },
    **{
        f"{prefix}i{name}": Unit(kind, 1024.0**power)
        for name, kind in {**_DATA, "": "bytes"}.items()  # Kubernetes writes 512Mi
        for prefix, power in _LARGE.items()
        if prefix
    },
    **{name: Unit("time", size) for names, size in _SECONDS.items() for name in names.split()},
    **{name: Unit("", size) for names, size in _MULTIPLES.items() for name in names.split()},
    **{name: Unit(name, 1) for name in ("°", "°C", "°F", "dB", "dBm", "ppm", "rpm")},
    "cm": Unit("m", 0.01),
    "hPa": Unit("Pa", 100),
}
_WORD = re.compile(r"°?[^\W\d_][\w/·]{0,19}")
_MULTIPLE = re.compile(rf"({'|'.join(' '.join(_MULTIPLES).split())}|B) (\S+)")
_IN_HEADER = re.compile(r".*[(\[]([^(\[]+)[)\]]")


def spelled(text: str) -> str:
    """One spelling for the two micro signs, and for spaces of any width."""
    return " ".join(unicodedata.normalize("NFKC", text).split())


@lru_cache(1024)
def known_unit(text: str) -> Unit | None:
    if text in _KNOWN:
        return _KNOWN[text]
    if multiple := _MULTIPLE.fullmatch(text):  # such as K req/s
        unit, times = unit_of(multiple[2]), _KNOWN["Bil" if multiple[1] == "B" else multiple[1]]
        return Unit(unit.kind, unit.size * times.size) if unit else None
    amount, slash, period = re.sub(r"(?<=[bB])p?s$", "/s", text).rpartition("/")
    if slash:
        above = unit_of(amount)
        below = known_unit("min" if period == "m" else period)
        if above and below and below.kind == "time":
            return Unit(f"{above.kind}/s", above.size / below.size)
        return None
    singular = text.removesuffix("s")
    if singular != "hr" and len(singular) < 3:  # in a symbol, case and a last s mean something
        return None
    return _KNOWN.get(singular) or _KNOWN.get(singular.lower())


def unit_of(text: str) -> Unit | None:
    """Any other word is a unit that converts only to itself."""
    if not text:
        return Unit("", 1)
    return known_unit(text) or (Unit(text, 1) if _WORD.fullmatch(text) else None)


def _kind(text: str) -> str | None:
    return unit.kind if (unit := unit_of(text)) else None


def ratio(written: str, target: str) -> float | None:
    """How many of the target a written unit is, if they convert. Beside a time, m is minutes."""
    if "time" in (_kind(written), _kind(target)):
        written, target = ("min" if each == "m" else each for each in (written, target))
    one, other = unit_of(written), unit_of(target)
    return one.size / other.size if one and other and one.kind == other.kind else None


def _without_multiple(text: str) -> str:
    if multiple := _MULTIPLE.fullmatch(text):
        return multiple[2]
    return "" if _kind(text) == "" else text


class Scale:
    """Brings one column's cells to one unit.

    That is the unit asked for, or else the header's, or else the commonest in the first rows.
    """

    def __init__(self, title: str, sample: Iterable[str], asked: str | None = None) -> None:
        counts = Counter(map(_without_multiple, sample))
        smallest_first = sorted(counts, key=lambda each: unit_of(each) or Unit("", 1))
        usual = max(smallest_first, key=counts.__getitem__, default=None)
        named = _IN_HEADER.fullmatch(spelled(title))
        stated = named[1] if named and known_unit(named[1]) else None
        other = asked or usual
        if stated and other and ratio(stated, other) is None:
            stated = None
        self.target = asked or stated or usual
        self._bare = stated or (asked if asked and _kind(asked) else "")
        self._converted: dict[str, None] = {}
        self._has_units = False

    @property
    def leaves_plain_numbers(self) -> bool:
        return self._bare == self.target

    def convert(self, value: float, written: str) -> float:
        if not written and not value:  # zero is the same in any unit
            return value
        self._has_units |= bool(written)
        written = written or self._bare
        if self.target is None:
            self.target = _without_multiple(written)
        if written == self.target:
            return value
        factor = ratio(written, self.target)
        if factor is None:
            raise UnitError(self._mismatch(written, self.target))
        self._converted[written or "plain numbers"] = None
        return float(f"{value * factor:.15g}")

    @staticmethod
    def _mismatch(written: str, target: str) -> str:
        if not written:
            return f"has no unit, unlike the rest; if it is in {target}, give --unit {target}"
        if not target:
            return (
                "has a unit, unlike the rest; correct it, or if they are in "
                f"{written} too, give --unit {written}"
            )
        return (
            f"is in {written}, which cannot be converted to {target}, the column's unit; "
            "correct it, or choose the rows of one series with --where"
        )

    def remark(self, title: str) -> str | None:
        if not self._converted:
            return f"{title} is in {self.target}" if self._has_units else None
        others = " and ".join(self._converted)
        if not self.target:
            return f"{title} is in plain numbers, multiplied out from {others}"
        return f"{title} is in {self.target}, converted from {others}; --unit chooses another"
