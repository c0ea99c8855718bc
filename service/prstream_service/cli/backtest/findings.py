"""What a backtest found, as text, JSON and CSV."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import datetime
from typing import Any

from prstream.results import Incident
from prstream_service.cli.backtest.replay import Outcome
from prstream_service.cli.incidents import lines_of
from prstream_service.cli.report import Cell, table
from prstream_service.cli.spreadsheets import csv_of
from prstream_service.cli.tables.wording import counted, listed
from prstream_service.wire.encoding import encode

_MOST_LISTED = 10
_DAY = 86_400
_FEW_MISSING = 0.05  # of a series' values; with more, it is worth naming


class Findings:
    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self._outcomes = outcomes
        self.judged = sorted(
            (each for each in outcomes if each.judged), key=lambda each: -len(each.incidents)
        )
        self._too_short = [each for each in outcomes if not each.judged]
        self._incidents = sorted(
            (incident for each in outcomes for incident in each.incidents),
            key=lambda each: each.opened_at,
        )
        self._days = _days([each.judged for each in outcomes if each.judged])

    def cautions(self, skipped: int) -> list[str]:
        """Why a series may look quieter than it was. `skipped` rows have been reported already."""
        found = []
        missing = {each.name: each.missing for each in self._outcomes}
        is_holed = any(each.missing > _FEW_MISSING * each.values for each in self._outcomes)
        if sum(missing.values()) == skipped and not (is_holed and len(missing) > 1):
            missing = {}
        if short := [f"{each.name} ({counted(each.values, 'value')})" for each in self._too_short]:
            found.append(f"Too short to judge, {len(short):,} series: {listed(short)}.")
        for counts, why, cure in (
            (missing, "have no value", ""),
            (
                {each.name: each.repeated for each in self._outcomes},
                "repeat a time",
                " If they are of other series, name the column with --by.",
            ),
        ):
            if worst := [f"{name} ({n:,})" for name, n in Counter(counts).most_common() if n]:
                where = f"{len(worst):,} series: {listed(worst)}"
                found.append(f"Rows that {why} were left out of {where}.{cure}")
        warned = defaultdict(list)
        for each in self.judged:
            for warning in each.warnings:
                warned[warning].append(each.name)
        found += [f"{listed(names)}: {text}" for text, names in warned.items()][:_MOST_LISTED]
        if len(warned) > _MOST_LISTED:
            found.append(f"There are {len(warned) - _MOST_LISTED:,} more, which --json lists.")
        return found

    def headline(self) -> str:
        if not self.judged:
            return "No series was long enough to judge."
        count, total = len(self._incidents), len(self._outcomes)
        if not self._days:
            return f"{counted(count, 'incident')}, in too short a time to give a rate."
        judged = f"{len(self.judged):,}" + f" of {total:,}" * bool(self._too_short)
        return (
            f"{_figure(count / self._days)} incidents a day: {count:,} in "
            f"{_figure(self._days)} days, over {judged} series."
        )

    def text(self) -> str:
        sections = [self.headline()]
        noisy = [each for each in self.judged if each.incidents]
        if noisy:
            rows: list[list[Cell]] = [["Series", "incidents", "a day", "kinds"]]
            for each in noisy[:_MOST_LISTED]:
                count, days = len(each.incidents), _days([each.judged] if each.judged else [])
                kinds = Counter(incident.kind for incident in each.incidents).most_common()
                rate = _figure(count / days) if days else None
                rows.append(
                    [
                        f"  {each.name:.60}",
                        count,
                        rate,
                        ", ".join(f"{n} {kind}" for kind, n in kinds),
                    ]
                )
            lines = [table(rows, left=(0, 3))]
            if len(noisy) > _MOST_LISTED:
                lines.append(f"  and {len(noisy) - _MOST_LISTED:,} more")
            if quiet := len(self.judged) - len(noisy):
                lines.append(f"  {quiet:,} had none")
            is_cut = len(self._incidents) > _MOST_LISTED
            heading = f"The latest {_MOST_LISTED}; --out writes them all" if is_cut else "Incidents"
            latest = lines_of(self._incidents[-_MOST_LISTED:])
            sections += ["\n".join(lines), "\n".join([heading, *latest])]
        return "\n\n".join(sections)

    def json(self, settings: Mapping[str, Any] | None) -> bytes:
        return encode(
            {
                "series": len(self._outcomes),
                "days": self._days,
                "incidents_per_day": len(self._incidents) / self._days if self._days else None,
                "settings": settings,
                "too_short": [each.name for each in self._too_short],
                "left_out": {
                    each.name: {"missing": each.missing, "repeated": each.repeated}
                    for each in self._outcomes
                    if each.missing or each.repeated
                },
                "warnings": {each.name: each.warnings for each in self.judged if each.warnings},
                "incidents": self._incidents,
            }
        )

    def csv(self) -> bytes:
        names = [each.name for each in fields(Incident) if each.name != "labels"]
        keys = list(dict.fromkeys(key for each in self._incidents for key in each.labels))
        rows = [
            [*(_cell(getattr(each, name)) for name in names), *(each.labels[key] for key in keys)]
            for each in self._incidents
        ]
        return csv_of([[*names, *(f"labels.{key}" for key in keys)], *rows])


def _days(spans: Sequence[tuple[float, float]]) -> float:
    """In which any series was judged."""
    total, reached = 0.0, float("-inf")
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total / _DAY


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return "" if value is None else str(value)
