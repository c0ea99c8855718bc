"""Rare, large, regular events, such as a nightly job.

A regression that serves the other 99% of slots all but ignores them. So whenever a season's usual
value is far from the baseline, the rivals are weighed by how they did on such occasions alone.
"""

import numpy as np

from prstream.methods.metric.averages import toward
from prstream.methods.metric.blending import blend
from prstream.numerics.compiled import jit
from prstream.numerics.records import Record, layout
from prstream.spec.metric import MOST_SEASONS

_FAR = 5.0  # times the expected error
_RATE = 0.05
_DECISIVE = 0.5  # a season overrules the baseline only if its loss is at most this share

OCCASIONS = 2**MOST_SEASONS  # their kinds: a bit for each season that departs, and 0 for none

CLAIMS = layout(
    values=(np.float64, 1 + MOST_SEASONS),  # the baseline's, and each season's
    kind=np.int64,
    departure=np.float64,  # of the season that is furthest from the baseline
    is_due=np.int64,  # whether the seasons have had their way
)

# For each kind of occasion. Losses and errors are shares of the departure.
APPOINTMENTS = layout(
    counts=(np.float64, OCCASIONS),
    losses=(np.float64, (OCCASIONS, 1 + MOST_SEASONS)),
    errors=(np.float64, OCCASIONS),
)


@jit
def settle(record: Record, claims: Record, seasons: int, error: float) -> tuple[float, float]:
    """The baseline in the light of the claims' `values`, and the error that moving it adds."""
    baseline, departure, kind = claims.values[0], 0.0, 0
    for season in range(seasons):
        departure = max(departure, abs(claims.values[1 + season] - baseline))
    for season in range(seasons if departure > _FAR * error else 0):
        kind += (abs(claims.values[1 + season] - baseline) > departure / 2) << season
    claims.kind, claims.departure, claims.is_due = kind, departure, False
    losses, least = record.losses[kind], np.inf
    for season in range(seasons):
        least = min(least, losses[1 + season])
    if not kind or not record.counts[kind] or least > _DECISIVE * losses[0]:
        return baseline, 0.0
    blended = blend(claims.values, losses, 1 + seasons)
    claims.is_due = abs(blended - baseline) > departure / 2
    return blended, record.errors[kind] * abs(blended - baseline)


@jit
def learn(record: Record, claims: Record, settled: float, value: float) -> None:
    kind = claims.kind
    if not kind:
        return
    record.counts[kind] += 1
    count, losses = record.counts[kind], record.losses[kind]
    for index in range(len(losses)):
        loss = min(abs(value - claims.values[index]) / claims.departure, 2.0)
        losses[index] = toward(losses[index], loss, _RATE, count)
    error = min(abs(value - settled) / claims.departure, 1.0)
    if count == 1:  # no season could have its way, so the best of them stands in
        for index in range(1, len(losses)):
            error = min(error, losses[index] + 0.1)
    record.errors[kind] = toward(record.errors[kind], error, 2 * _RATE, (count + 1) / 2)


def forget(record: Record, season: int) -> None:
    record["counts"][np.arange(OCCASIONS) >> season & 1 == 1] = 0
    record["losses"][:, 1 + season] = 1
