"""Telling a table's header and rows from the titles, comments and totals around them."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from prstream_service.cli.tables.delimited import is_comment
from prstream_service.cli.tables.numbers import are_flags, is_missing, is_number, is_quantity
from prstream_service.cli.tables.options import NoDataError, Record, TableError
from prstream_service.cli.tables.short_header import Heading, matched, split_times

_RULE = re.compile(r"[-=+:|_ ]*[-=_]{3}[-=+:|_ ]*")
_UNIT = re.compile(r"[(\[].*[)\]]|.{0,3}/.{1,3}|°.|%|[mµnkc]?[smg]|mins?|sec|")


@dataclass(frozen=True)
class Layout:
    names: list[str]  # one for each column; empty where it has none
    numeric: list[int]  # the columns that mostly hold numbers
    first_line: int = 1  # of the data
    header: Record | None = None
    hashes_are_data: bool = False  # as in a column of ids such as #12
    notes: list[str] = field(default_factory=list)
    has_row_names: bool = False  # in the first column, as R writes them
    keys: Sequence[int] = ()  # the columns that the format itself tells series apart by


def key_of(name: str) -> str:
    """What is left of a name without its case and spacing."""
    return re.sub(r"[\s_\-\u200b]+", "", name).casefold()


def width_of(cells: Sequence[str]) -> int:
    """Without the empty cells at the end."""
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def is_rule(cells: Sequence[str]) -> bool:
    return bool(cells) and all(_RULE.fullmatch(cell) for cell in cells if cell.strip())


def find_layout(
    sample: Sequence[Record],
    header_line: int | None,
    wanted: Sequence[str],
    delimiter: str | None = None,
    lines: Sequence[str] = (),
) -> Layout:
    """`wanted` are the columns that the user named, which help to tell the header."""
    filled = [each for each in sample if width_of(each.cells) and not is_rule(each.cells)]
    is_value = _test_of_values(filled)
    with_numbers = [each for each in filled if any(map(is_value, each.cells))]
    with_numbers = [each for each in with_numbers if each.line > (header_line or 0)]
    plain = [each for each in with_numbers if not is_comment(each.cells[0])]
    rows = plain or [each for each in with_numbers if re.match(r"#\w", each.cells[0])]
    if not rows:
        raise NoDataError("there are no rows with numbers" if filled else "the file is empty")
    widths = Counter(width_of(each.cells) for each in reversed(rows))
    width = widths.most_common(1)[0][0]
    numeric = numeric_columns(
        [each.cells for each in rows[len(rows) // 4 :]], max(widths), is_value
    )
    body = [each for each in rows if is_data(each.cells, numeric, is_value)] or rows
    if header_line is None:
        if _names_columns(body[0].cells, wanted) and len(body) > 1:
            header: Record | None = body[0]
        else:
            above = [each for each in filled if each.line < body[0].line]
            split = len(split_times([body[0].cells])) if delimiter == " " else 0
            header = _find_header(above, width - split, numeric, wanted)
    else:
        header = next((each for each in filled if each.line == header_line), None)
        if header_line and header is None:
            raise TableError(f"--header: line {header_line} is empty")
    first_line = _first_line(filled, header, body[0].line, numeric)
    data = [each.cells for each in body if each.line >= first_line]
    if header:
        names = [" ".join(cell.split()) for cell in _uncommented(header.cells, width)]
        heading = Heading(names[: max(width_of(names), width)])
        if len(names) < width:
            is_quoted = bool(lines) and lines[body[-1].line - 1].startswith('"')
            asked = [at for at, name in enumerate(names) if key_of(name) in map(key_of, wanted)]
            heading = matched(
                names[: width_of(names)], header.line, data, width, asked, delimiter, is_quoted
            )
    else:
        # Rows that end in empty cells are still as wide as the rest.
        usual = Counter(len(cells) for cells in data).most_common(1)[0][0]
        heading = Heading([""] * max(width, min(usual, max(widths))))
    names, notes, has_row_names = heading
    numeric = [index for index in numeric if index < len(names)]
    return Layout(names, numeric, first_line, header, not plain, list(notes), has_row_names)


def _test_of_values(filled: Sequence[Record]) -> Callable[[str], bool]:
    """Where rows have plain numbers, those mark them, since "5 mg" may be a name or a category."""
    plain = sum(any(map(is_number, each.cells)) for each in filled)
    with_units = sum(any(map(is_quantity, each.cells)) for each in filled)
    if not with_units and any(are_flags([cell]) for each in filled for cell in each.cells):
        return lambda cell: are_flags([cell])
    return is_number if 2 * plain >= with_units else is_quantity


def numeric_columns(
    rows: Sequence[Sequence[str]], width: int, is_value: Callable[[str], bool] = is_number
) -> list[int]:
    found = []
    for index in range(width):
        cells = [row[index] for row in rows if index < len(row)]
        present = [cell for cell in cells if not is_missing(cell)]
        if present and 2 * sum(map(is_value, present)) >= len(present):
            found.append(index)
    return found


def is_data(
    cells: Sequence[str], numeric: Sequence[int], is_value: Callable[[str], bool] = is_quantity
) -> bool:
    present = [cells[index] for index in numeric if index < len(cells)]
    present = [cell for cell in present if not is_missing(cell)]
    is_setting = cells[0].strip().endswith(":")  # such as "Rows:", 272
    return bool(present) and all(map(is_value, present)) and not is_setting


def _names_columns(cells: Sequence[str], wanted: Sequence[str]) -> bool:
    """Whether a row of numbers is a header: pandas' ,0,1 or years of which one is wanted."""
    if len(cells) > 1 and list(cells) == ["", *map(str, range(len(cells) - 1))]:
        return True
    names = [name for name in wanted if not (name.isdecimal() and int(name) <= len(cells))]
    return bool(names) and all(name in cells for name in names)


def _uncommented(cells: Sequence[str], width: int) -> list[str]:
    """A header may be written as a comment, as NumPy's savetxt does."""
    first = re.sub(r"^\s*(#+|//)\s*", "", cells[0])
    if first or len(cells) <= width or not is_comment(cells[0]):
        return [first or cells[0], *cells[1:]]
    return list(cells[1:])


def _find_header(
    above: Sequence[Record], width: int, numeric: Sequence[int], wanted: Sequence[str]
) -> Record | None:
    keys = {key_of(name) for name in wanted if not name.isdecimal()}

    def merit(record: Record) -> tuple[int, ...] | None:
        cells = [cell.strip() for cell in _uncommented(record.cells, width)]
        over_numbers = [cells[index] for index in numeric if index < len(cells)]
        if not over_numbers and len(cells) == width - 1:  # R has no name over its row names
            over_numbers = cells[-1:]
        texts = [cell for cell in over_numbers if not is_missing(cell) and not is_number(cell)]
        named = len(keys.intersection(map(key_of, cells)))
        commented = is_comment(record.cells[0])
        too_narrow = width_of(cells) < (width if commented else max(width - 1, min(width, 2)))
        mostly_numbers = sum(map(is_number, over_numbers)) > len(texts)
        if not named and (not texts or too_narrow or mostly_numbers):
            return None
        if not named and all(re.match(r"[-+.<>~$€£]*\d|[-+]?inf(inity)?$", each) for each in texts):
            return None  # a damaged row of data
        return (
            named,
            not commented,
            not all(map(_UNIT.fullmatch, cells)),
            min(sum(map(bool, cells)), width),
            not any(re.search(r"\d", cell) for cell in cells),
            record.line,
        )

    ranked = [(score, record) for record in above if (score := merit(record))]
    return max(ranked)[1] if ranked else None


def _first_line(
    filled: Sequence[Record],
    header: Record | None,
    first_numbers: int,
    numeric: Sequence[int],
) -> int:
    """Where the data start. Rows with only missing or damaged values may come before the first."""
    if header:
        below = next((each for each in filled if each.line > header.line), header)
        cells = [cell.strip() for cell in below.cells]
        has_units = all(map(_UNIT.fullmatch, cells)) and below.line < first_numbers
        return (below if has_units else header).line + 1
    for record in reversed([each for each in filled if each.line < first_numbers]):
        cells = [record.cells[index] for index in numeric if index < len(record.cells)]
        could_be = [is_missing(cell) or re.match(r"\s*[-+.<>~]*(\d|inf)", cell) for cell in cells]
        is_titled = len(cells) < len(numeric) or record.cells[0].strip().endswith(":")
        is_padded = width_of(record.cells) == 1 < len(record.cells) and 0 not in numeric
        if is_titled or is_padded or not any(could_be) or is_comment(record.cells[0]):
            break
        first_numbers = record.line
    return first_numbers
