"""A table's rows as CSV, each with the posterior of its own parameters."""

import math
from collections.abc import Sequence

from prstream import InvalidObservationError, Model
from prstream.results import Posterior
from prstream_common.posteriors import posterior_columns, summary_cells
from prstream_service.cli import inputs, specs
from prstream_service.cli.common import fail, progress
from prstream_service.cli.report import if_offered
from prstream_service.cli.spreadsheets import csv_of
from prstream_service.cli.tables import Reader, Row
from prstream_service.cli.tables.columns import title_of
from prstream_service.cli.timing import untimed

_BATCH = 1_000


def posteriors_csv(
    model: Model, reader: Reader, rows: Sequence[Row], ordered: Sequence[Row], above: float | None
) -> bytes:
    """A row with a missing value keeps its place, with empty cells for its posterior.

    One with no trials or exposure says nothing, so its posterior is the mixing distribution.
    Where a state moves, each row has the state just after it, from learning the rows again.
    """
    spec = model.describe().spec
    if any(specs.setting(spec, "lags")):
        fail("--posteriors scores each row alone, which a model with lags cannot do")
    has_state = specs.follows_order(spec)
    scored = ordered if has_state else [row for row in rows if row.item["x"] is not None]
    score, found = Model(spec).observe if has_state else model.score, list[Posterior | None]()
    with progress("Scoring", len(scored)) as advance:
        for start in range(0, len(scored), _BATCH):
            part = scored[start : start + _BATCH]
            try:
                result = score(
                    [row.item for row in untimed(part)], include="posterior", above=above
                )
            except InvalidObservationError as error:
                fail(inputs.fault(part[error.index or 0], error.reason, error.field))
            found += result.posterior or ()
            advance(len(part))

    by_row = dict(zip(map(id, scored), found, strict=True))
    columns = posterior_columns([by_row.get(id(row)) for row in rows])
    void = [at for at, row in enumerate(rows) if row.item["x"] is None and reader.is_void(row)]
    # Filled in afterwards, so that they have no part in the other rows' q-values.
    overall = _overall(model, above) if void and not has_state else {}
    for name in overall.keys() & columns.keys():
        for at in void:
            columns[name][at] = overall[name]
    titles = [title_of(reader.layout, index) for index in range(len(reader.layout.names))]
    table = [[*titles, *columns]]
    for row, *cells in zip(rows, *columns.values(), strict=True):
        written = ("" if math.isnan(cell) else f"{cell:.10g}" for cell in cells)
        table.append([*reader.normalised(row), *written])
    return csv_of(table)


def _overall(model: Model, above: float | None) -> dict[str, float]:
    cells: dict[str, float] = {}
    mixing = if_offered(model.mixing)
    for name, summary in mixing.parameters.items() if mixing else ():
        cells |= {f"{name}_{suffix}": value for suffix, value in summary_cells(summary).items()}
        if above is not None:
            at_most = model.mixing_probability(name, high=above).probability
            cells[f"{name}_probability_above"] = max(1 - at_most, 0.0)
    return cells
