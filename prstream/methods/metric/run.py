"""Some items and the table of their scores, which a record fills in as it steps through them."""

import math

import numpy as np

from prstream import results
from prstream.data import zones
from prstream.data.rows import Rows
from prstream.methods.metric import intake, particles, reports, review, step
from prstream.methods.metric.columns import COLUMNS
from prstream.methods.metric.distribution import support_of
from prstream.numerics.arrays import Floats
from prstream.numerics.compiled import effective_size
from prstream.numerics.pacing import checkpoint
from prstream.numerics.records import Record, blank, bytes_of, copy_of
from prstream.spec.metric import MetricSpec
from prstream.summaries.mixing import DEFAULT_LEVELS
from prstream.summaries.scores import Scores, Wanted

_ITEMS_AT_ONCE = 512


class Run:
    """Setting one up costs more than a step, so many metrics may share one, an item each."""

    def __init__(self, items: Rows, wanted: Wanted, *, reviews: bool = True) -> None:
        self._given = np.array([items.x[:, 0], items.columns["time"], items.columns["arrival"]])
        self._table = np.empty((len(COLUMNS), len(items)))
        self._table.fill(math.nan)
        self._silences = np.array(wanted.silences, float) if wanted.silences else intake.NO_SILENCES
        self._placed, self._reviews = blank(particles.PLACED), reviews
        self.scores = Scores(wanted, dict(zip(COLUMNS, self._table, strict=True)), [], [])
        if not wanted.cdf:
            del self.scores.columns["cdf"]

    def advance(self, spec: MetricSpec, state: Record, start: int, stop: int) -> None:
        """Change the record by these of the items."""
        scores, wanted, episode, done = self.scores, self.scores.wanted, state["episode"], start
        shared = self._silences, self._given, self._table
        while done < stop:
            checkpoint()
            end = min(done + (1 if wanted.posterior else _ITEMS_AT_ONCE), stop)
            prior = state["lane"]["masses"].copy() if wanted.posterior else None
            if state["is_ready"]:
                zone, end = self._zone_for(spec, state, done, end)
                placed = bytes_of(self._placed)
                done = step.advance(bytes_of(state), zone, *shared, placed, done, end)
                if episode["news"]:
                    scores.episodes.extend(reports.take_news(state, zone))
            else:
                done = intake.hold(state, *shared, done, end)
            if prior is not None:
                scores.posteriors.append(self._posterior(state, prior, done - 1))
            is_due = state["is_in_doubt"] or state["latest"]["count"] >= state["review_at"]
            if is_due and self._reviews:
                self._review(spec, state, done - 1)
        if episode["is_shown"]:
            scores.episodes.append(reports.report(state))

    def _review(self, spec: MetricSpec, state: Record, at: int) -> None:
        scores = self.scores
        if not state["is_ready"]:
            scores.wanted.begin_revision()  # since it may have to compile
        before = copy_of(state)
        review.review(spec, state)
        if cut := reports.cut_short(before, state):
            scores.episodes.extend(cut)
            scores.columns["incident"][at] = 0
        scores.columns["ess"][at] = effective_size(state["lane"]["masses"])

    def _zone_for(
        self, spec: MetricSpec, state: Record, start: int, stop: int
    ) -> tuple[Floats, int]:
        """The zone's offsets for the next items, and where those that they serve come to an end."""
        if spec.timezone == "UTC":
            return zones.FIXED, stop
        times, arrivals = self._given[1:, start:stop]
        when = np.where(np.isnan(times), arrivals, times)
        latest = np.fmax.accumulate(np.fmax(when, state["clock"]["time"]))
        count = int(np.searchsorted(latest // zones.ERA, latest[0] // zones.ERA, side="right"))
        return review.zone_at(spec, latest[0]), start + count

    def _posterior(self, state: Record, prior: Floats, at: int) -> results.Posterior | None:
        if math.isnan(self.scores.columns["log_predictive"][at]):
            return None
        joint = (prior * self._placed["kernel"])[np.newaxis]
        support = support_of(state, self._placed)
        trims, above = support.trims(prior[np.newaxis]), self.scores.wanted.above
        return support.summarise(joint / joint.sum(), trims, DEFAULT_LEVELS, above)[0]
