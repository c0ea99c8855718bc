"""The tables of limits, from the constants that enforce them."""

import ast
import inspect
from itertools import pairwise
from pkgutil import resolve_name

from docs.generate.markdown import number, size, table
from prstream_service.settings import Limits

_FIXED = {
    "Levels of nesting in a spec": "prstream.engine.specs.parsing:_DEEPEST",
    "Levels of ensembles within ensembles": "prstream.spec.ensemble:MOST_LEVELS",
    "Members of an ensemble, with theirs": "prstream.spec.ensemble:MOST_MEMBERS",
    "Characters in an item's `label`": "prstream.data.items:LONGEST_LABEL",
    "Characters in a name in `columns`": "prstream.spec.schema:LONGEST_NAME",
    "Bins in a histogram or a frequency table": "prstream.data.bins:MOST_BINS",
    "Labels of a model": "prstream_common.labels:MOST_LABELS",
    "Characters in a label's key": "prstream_common.labels:LONGEST_KEY",
    "Characters in a label's value": "prstream_common.labels:LONGEST_VALUE",
    "Steps in a forecast": "prstream.engine.options:MOST_STEPS",
    "Values on each side of a comparison": "prstream.engine.comparison.sides:MOST_VALUES",
    "Incidents in a page": "prstream.engine.incidents:MOST_IN_A_PAGE",
    "Seconds that a time may be ahead of the service": "prstream_common.times:MOST_AHEAD",
    "Headers in a request": "prstream_service.http.protocol:_MOST_HEADERS",
    "Bytes in a URL": "prstream_service.http.protocol:_LONGEST_URL",
    "Pipelined requests, after whose answers the connection is closed": (
        "prstream_service.http.protocol:_MOST_PIPELINED"
    ),
    "Series in a file or a pipe": "prstream_service.cli.tables.limits:MOST_SERIES",
    "Values in a file for `feed --by`": "prstream_service.cli.feed.family_file:_MOST_VALUES",
    "Cells in a workbook or Parquet, and values for `backtest`": (
        "prstream_service.cli.tables.limits:MOST_CELLS"
    ),
    "Bytes that a workbook or Parquet expands to": "prstream_service.cli.tables.limits:MOST_BYTES",
    "Queries for `watch`": "prstream_service.cli.watch.config:_MOST_QUERIES",
    "`--max-series` of one query": "prstream_service.cli.watch.config:_MOST_SERIES",
}


def fixed() -> str:
    return table(
        ("What", "At most"), ([what, number(resolve_name(at))] for what, at in _FIXED.items())
    )


def of_the_service() -> str:
    [declaration] = ast.parse(inspect.getsource(Limits)).body
    rows = []
    for field, docstring in pairwise(declaration.body):
        if isinstance(field, ast.AnnAssign):
            name = field.target.id
            default = (size if name.endswith("bytes") else number)(getattr(Limits, name))
            rows.append([f"`{Limits.variable(name)}`", default, docstring.value.value])
    return table(("Variable", "Default", "What it bounds"), rows)
