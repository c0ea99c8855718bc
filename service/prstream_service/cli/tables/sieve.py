"""Setting aside the records that are not data: empty lines, comments, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from prstream_service.cli.tables.delimited import is_comment
from prstream_service.cli.tables.layout import Layout, is_data, is_rule, width_of
from prstream_service.cli.tables.numbers import is_missing, is_quantity
from prstream_service.cli.tables.options import Record

_TOTAL = re.compile(r"\s*((grand |sub-?)?total[es]?|summe|gesamt|totaal):?\s*", re.IGNORECASE)
_SUMMARY = re.compile(r"\s*(sum|mean|average):?\s*", re.IGNORECASE)  # only at the end
_ROW_COUNT = re.compile(r"\(?\d+ (rows?|records?)\b.*")  # as databases print
_HELD = 100  # records, in case they are notes at the end


class Sieve:
    """What it sets aside is counted, as "empty" or "other"."""

    def __init__(self, layout: Layout, sample: Sequence[list[str]]) -> None:
        self._layout, self._width = layout, len(layout.names)
        filled = [cells for cells in sample if width_of(cells)]
        # A word that labels the first row, or many, is a category like any other.
        self._summaries = [
            words
            for words in (_TOTAL, _SUMMARY)
            if (labelled := [any(map(words.fullmatch, cells[:2])) for cells in filled])
            and not labelled[0]
            and sum(labelled) <= max(len(labelled) / 4, 1)
        ]
        # A spreadsheet saves a row of empty cells as ,, and in one column as an empty line.
        # Where such rows are common they are only spacing.
        self._empty_is_missing = 4 * (len(sample) - len(filled)) <= len(sample)

    def data_of_file(
        self, records: Iterable[Record], chosen: Sequence[int], counts: Counter[str]
    ) -> Iterator[Record]:
        """Records are held back only while they may be notes at the end, to save memory."""
        held: list[Record] = []

        def ends_in_footer() -> bool:
            return len(held) > 1 and self._is_footer(held[-1].cells, held[-2].cells, chosen)

        for record in records:
            held.append(record)
            if len(held) > _HELD and not ends_in_footer():
                yield from self.data(held[:-1], counts)
                del held[:-1]
        while ends_in_footer():
            counts["other" if width_of(held.pop().cells) else "empty"] += 1
        yield from self.data(held, counts)

    def data(self, records: Iterable[Record], counts: Counter[str]) -> Iterator[Record]:
        first_line, header = self._layout.first_line, self._layout.header
        for record in records:
            line, cells = record
            if not width_of(cells):
                is_row = line >= first_line and max(len(cells), 1) >= self._width
                if is_row and self._empty_is_missing:
                    yield record
                else:
                    counts["empty"] += 1
            elif line < first_line or self._is_not_data(cells):
                counts["other"] += record != header
            else:
                yield record

    def _is_not_data(self, cells: list[str]) -> bool:
        """A comment, a total, a rule, or the header again, as in files that were joined."""
        if cells[0][:1].isdigit():
            return False
        header = self._layout.header
        return (
            self._is_remark(cells)
            or (_TOTAL in self._summaries and any(map(_TOTAL.fullmatch, cells[:2])))
            or (header is not None and cells == header.cells)
            or (self._width > 1 and is_rule(cells))
        )

    def _is_remark(self, cells: list[str]) -> bool:
        """A comment, and not data that starts with #N/A or a #tag."""
        numeric = self._layout.numeric
        if self._layout.hashes_are_data or not is_comment(cells[0]) or is_missing(cells[0]):
            return False
        is_tag = 0 not in numeric and re.match(r"\s*#\w", cells[0]) is not None
        return not (is_tag and len(cells) >= self._width and is_data(cells, numeric))

    def _is_footer(self, cells: list[str], above: list[str], chosen: Sequence[int]) -> bool:
        if not width_of(cells) or _ROW_COUNT.fullmatch(cells[0]):
            return True
        if any(words.fullmatch(cell) for words in self._summaries for cell in cells[:2]):
            return True
        if is_missing(cells[0]) or any(is_quantity(cells[at]) for at in chosen if at < len(cells)):
            return False
        is_prose = len(cells[0].split()) > 1 and not re.search(r"^\W*\d|\d\.\d", cells[0])
        is_narrow = width_of(cells) == 1 and (0 in self._layout.numeric or len(cells) == 1)
        is_apart = not width_of(above) and (self._empty_is_missing or width_of(cells) == 1)
        return is_apart or (is_prose and is_narrow)
