"""A table's rows as CSV, each with the posterior of its own parameters."""

from collections.abc import Sequence

from prstream import InvalidObservationError, Model
from prstream.results import Posterior
from prstream_service.cli import inputs
from prstream_service.cli.common import fail, progress
from prstream_service.cli.spreadsheets import csv_of
from prstream_service.cli.tables import Reader, Row
from prstream_service.cli.tables.columns import title_of
from prstream_service.cli.timing import untimed

_BATCH = 1_000


def posteriors_csv(model: Model, reader: Reader, rows: Sequence[Row], above: float | None) -> bytes:
    """A row with a missing value keeps its place, with empty cells for its posterior."""
    if any(inputs.setting(model.describe().spec, "lags")):
        fail("--posteriors scores each row alone, which a model with lags cannot do")
    scored = [row for row in rows if row.item["x"] is not None]
    found: list[dict[str, float]] = []
    with progress("Scoring", len(scored)) as advance:
        for start in range(0, len(scored), _BATCH):
            part = scored[start : start + _BATCH]
            try:
                result = model.score(
                    [row.item for row in untimed(part)], include="posterior", above=above
                )
            except InvalidObservationError as error:
                fail(inputs.fault(part[error.index or 0], error.reason, error.field))
            found += map(_cells_of, result.posterior or ())
            advance(len(part))

    names = list(dict.fromkeys(name for cells in found for name in cells))
    titles = [title_of(reader.layout, index) for index in range(len(reader.layout.names))]
    table = [[*titles, *names]]
    posteriors = iter(found)
    for row in rows:
        cells = {} if row.item["x"] is None else next(posteriors)
        own = reader.normalised(row)
        table.append([*own, *(f"{cells[name]:.10g}" if name in cells else "" for name in names)])
    return csv_of(table)


def _cells_of(posterior: Posterior | None) -> dict[str, float]:
    cells: dict[str, float] = {}
    for name, summary in (posterior or {}).items():
        cells |= {f"{name}_mean": summary.mean, f"{name}_sd": summary.sd}
        cells |= {f"{name}_q{level}": value for level, value in summary.quantiles.items()}
        cells |= {f"{name}_mass_at_{atom.at:.10g}": atom.mass for atom in summary.atoms}
        if summary.probability_above is not None:
            cells[f"{name}_probability_above"] = summary.probability_above
    return cells
