"""From a cell to a number, however its locale and spreadsheet wrote it."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from prstream_service.cli.tables.options import TableError
from prstream_service.cli.tables.units import Scale, UnitError, known_unit, ratio, spelled, unit_of
from prstream_service.cli.tables.wording import shown

_MISSING = re.compile(
    r"[-–—−*?.]*|n\.?[/.]?a\.?|[-+]?nan|nat|<na>|\(?(null|none|blank)\)?|nil|missing|unknown|\\n"
    r"|undefined|no data|#(n/a|nv|div/0!|value!|ref!|num!|name\?|null!)",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_CURRENCY = r"(?:(?:US|[ACR])?\$|[€£¥₹₩₽₺]|USD|EUR|GBP|CHF|JPY|kr\.?|zł)"
_WITH_SYMBOLS = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner_sign>[-+]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?P<last_sign>-?) ?(?P<after>%|{_CURRENCY})?",
    re.ASCII,
)
_WITH_UNIT = re.compile(r"(\D{0,5}(?:[\d.,'’ ]*\d)(?:[eE][-+]?\d+)?)( ?)(\D.*)")
_PART_OF_DURATION = re.compile(r"(\d+(?:\.\d+)?) ?([a-zμ]+),? ?")
_FLAGS = {"false": 0.0, "true": 1.0}
_LONGEST_QUANTITY = 60
_LOOKALIKES = str.maketrans("−–’", "--'")


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+"
    indian = r"[1-9]\d?(?:,\d\d)+,\d{3}|" if group == "," else ""
    return re.compile(rf"(?:{indian}{grouped}|\d*)(?:[{decimal}]\d*)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


class Reading(NamedTuple):
    """A cell's value under each decimal mark that it can have, and its % or currency."""

    values: dict[str, float]
    unit: str = ""


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    return _PLAIN.fullmatch(cell) is not None or bool(reading_of(cell).values)


def are_flags(cells: Iterable[str]) -> bool:
    """Whether a column holds only true and false."""
    present = {cell.strip().casefold() for cell in cells if not is_missing(cell)}
    return bool(present) and present <= _FLAGS.keys()


def is_quantity(cell: str) -> bool:
    """A number, with or without a unit."""
    return is_number(cell) or bool(split_unit(cell)[1])


def split_unit(cell: str) -> tuple[str, str]:
    """A cell's number and the unit after it, which is empty if there is none."""
    if len(cell) > _LONGEST_QUANTITY or is_number(cell):
        return cell, ""
    text = spelled(cell)
    found = _WITH_UNIT.fullmatch(text)
    if not found or not (reading := reading_of(found[1])).values:
        return cell, ""
    number, space, unit = found.groups()
    if reading.unit and unit == "B":  # billions of a currency
        return number, "Bil"
    if known_unit(unit) or (space and unit_of(unit)):  # 12x is more likely a slip
        return number, unit
    return _duration(text) or (cell, "")


def _duration(text: str) -> tuple[str, str] | None:
    """Such as 1m30s, in seconds."""
    if _PART_OF_DURATION.sub("", text):
        return None
    parts = [(float(count), ratio(unit, "s")) for count, unit in _PART_OF_DURATION.findall(text)]
    seconds = [count * size for count, size in parts if size]
    # With an exponent and no mark, it reads the same under either decimal mark.
    return (f"{sum(seconds) * 1e9:.0f}e-9", "s") if len(seconds) == len(parts) else None


def units_in(cells: Iterable[str]) -> list[str]:
    """The unit of each number, which may be empty. A zero says nothing."""
    parts = map(split_unit, cells)
    return [unit for number, unit in parts if any(reading_of(number).values.values())]


def reading_of(cell: str) -> Reading:
    text = cell.strip()
    if not text.isascii():
        # Spaces of every width, and full-width digits; but ² and ½ are not digits.
        text = "".join(
            each if unicodedata.category(each) == "No" else unicodedata.normalize("NFKC", each)
            for each in text.replace("\u200b", "").translate(_LOOKALIKES)
        )
    # Spreadsheets keep a number as text with '1.5 or ="1.5".
    text = text.removeprefix("=").strip("\"'")
    bracketed = text.startswith("(") and text.endswith(")")  # an accountant's minus
    found = _WITH_SYMBOLS.fullmatch(text[1:-1] if bracketed else text)
    if not found:
        return Reading({})
    signs = found["sign"] + found["inner_sign"] + found["last_sign"] + "-" * bracketed
    values = {}
    for mark, spelling in _SPELLINGS.items():
        if len(signs) < 2 and spelling.fullmatch(found["digits"]):
            whole, _, fraction = found["digits"].partition(mark)
            whole = "".join(filter(str.isdigit, whole))
            values[mark] = float(f"{signs}0{whole}.{fraction}{found['exponent'] or ''}")
    unit = found["before"] or found["after"] or ""
    if unit == "%":
        values = {mark: float(f"{value / 100:.15g}") for mark, value in values.items()}
    return Reading(values, unit)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of most of the cells that can be read in only one way, if there are any."""
    readings = (reading_of(split_unit(cell)[0]).values for cell in cells)
    votes = Counter(next(iter(values)) for values in readings if len(values) == 1)
    return max(_SPELLINGS, key=votes.__getitem__) if votes else None


class NumberColumn:
    """Reads one column's cells, all with the same decimal mark and unit."""

    def __init__(
        self,
        name: str,
        mark: str | None,
        missing: Sequence[str],
        scale: Scale,
        *,
        point_is_usual: bool,
        noun: str = "line",
        has_flags: bool = False,
    ) -> None:
        self._flags = _FLAGS if has_flags else {}
        self.name, self.scale, self._noun = name, scale, noun
        self._is_plain = False  # whether a plain cell needs only float()
        self.mark = mark
        self.unit: str | None = None
        self._point_is_usual = point_is_usual
        self._missing_text = {each.strip().casefold() for each in missing}
        readings = (reading_of(each).values for each in missing)
        self._missing_values = {next(iter(values.values())) for values in readings if values}

    def read(self, cell: str, line: int) -> float | None:
        """None for a missing value."""
        if self._is_plain and _PLAIN.fullmatch(cell) and (self.mark == "." or cell.isdecimal()):
            value = float(cell)
        elif self.is_missing(cell):
            return None
        elif (flag := self._flags.get(cell.strip().casefold())) is not None:
            return flag
        else:
            return self._converted(cell, line)
        if not math.isfinite(value):
            raise self._wrong(cell, line, "is too large")
        return None if value in self._missing_values else value

    def is_missing(self, cell: str) -> bool:
        return is_missing(cell) or cell.strip().casefold() in self._missing_text

    def _converted(self, cell: str, line: int) -> float | None:
        reading, unit = reading_of(cell), ""
        if not reading.values:
            number, unit = split_unit(cell)
            reading = reading_of(number)
        value = self._value(reading, cell, line)
        if value in self._missing_values:
            return None
        try:
            value = self.scale.convert(value, unit)
        except UnitError as error:
            raise self._wrong(cell, line, str(error)) from None
        if not math.isfinite(value):
            raise self._wrong(cell, line, "is too large")
        self._is_plain = self.unit == "" and self.scale.leaves_plain_numbers
        return value

    def _value(self, reading: Reading, cell: str, line: int) -> float:
        values, unit = reading
        if not values:
            cure = "correct it, or name it with --missing if it stands for no value"
            raise self._wrong(cell, line, f"is not a number; {cure}")
        if not unit and not any(values.values()) and self.unit != "":
            return 0.0  # which needs no %
        if self.unit is None:
            self.unit = unit
        if unit != self.unit and ("%" in (unit, self.unit) or (unit and self.unit)):
            raise self._wrong(cell, line, "is not in the unit of the values above it")
        if self.mark is None:
            if len(values) == 2 and values["."] == values[","]:
                return values["."]
            has_point = len(values) == 2 and abs(values["."]) < abs(values[","])
            if len(values) == 2 and not (has_point and self._point_is_usual):
                either = " or ".join(f"{value:.15g}" for value in values.values())
                raise self._wrong(cell, line, f"may be {either}; give --decimal . or --decimal ,")
            self.mark = next(iter(values))
        if self.mark not in values:
            problem = f"does not have {self.mark!r} as its decimal mark, as the column does"
            raise self._wrong(cell, line, f"{problem}; correct it, or give --decimal")
        return values[self.mark]

    def _wrong(self, cell: str, line: int, problem: str) -> TableError:
        return TableError(f"{self._noun} {line}, {self.name}: {shown(cell.strip())} {problem}")
