"""One query's models in the service. They are all the state that there is."""

import math
import shlex
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from prstream_client import (
    AccessDeniedError,
    Client,
    InvalidRequestError,
    InvalidSpecError,
    ModelExistsError,
    ModelNotFoundError,
    RefusedError,
    RemoteModel,
)
from prstream_client.results import ModelSummary
from prstream_service.cli.watch import histograms, promql
from prstream_service.cli.watch.config import DIGEST, OWNER, Query
from prstream_service.cli.watch.news import News
from prstream_service.cli.watch.problems import Reporter, WatchError
from prstream_service.cli.watch.series import Series, labels_of

_ITEMS_AT_ONCE = 20_000
_MEMORIES_IN_DETAIL = 3  # a histogram's older steps are pooled
_INCIDENT_DEFAULTS = dict.fromkeys(
    ("sensitivity", "direction", "min_change", "for", "accept_after")
)


class Fleet:
    def __init__(self, client: Client, query: Query, reporter: Reporter) -> None:
        self._client, self._query, self._reporter = client, query, reporter
        self.last_times: dict[str, float] = {}
        self.refused: set[str] = set()  # they get nothing more until `load`, so as to have no hole
        self.is_stale = True  # whether `last_times` may differ from the service's
        self.points = 0
        self.news = News(client)
        self._is_configured = False

    def load(self) -> None:
        models = self._client.models(label=self._query.added_labels)
        if not self._is_configured:
            self._claim(models)
            self._configure([each.name for each in models if each.preset == "metric"])
        self.last_times = {
            each.name: each.last_time for each in models if each.last_time is not None
        }
        self.news.resume(each.name for each in models if each.incident)
        self.refused, self.is_stale, self._is_configured = set(), False, True

    def _claim(self, models: Sequence[ModelSummary]) -> None:
        """An edited query may be of another quantity, so it takes them only with --continues."""
        query, own = self._query, promql.digest(self._query.query)
        digests = {each.name: (each.labels or {}).get(DIGEST) for each in models}
        if others := [
            each for each in digests.values() if each not in (own, query.continues, None)
        ]:
            owner = shlex.quote(f"{OWNER}={query.name}")
            raise WatchError(
                f"the query has changed since {len(others):,} of its models were made, and its "
                "values would be mixed with their history. If the quantity is the same, give "
                f'--continues {others[0]}, or continues = "{others[0]}" in its table. If not, give '
                f"it another name, or delete them; `prstream list --label {owner}` lists them"
            )
        for name, digest in digests.items():
            if digest != query.digest_label.get(DIGEST):
                self._client.model(name).configure(labels={DIGEST: query.digest_label.get(DIGEST)})

    def _configure(self, metrics: Sequence[str]) -> None:
        """Bring the models of an earlier run into line with this one's settings."""
        try:
            for name in metrics[:1]:
                self._client.create(name, self._metric_spec())
        except ModelExistsError:
            self._reporter.warn(
                "its models keep the spec that they were made with; for this one, delete them "
                "or give the query another name"
            )
        if settings := self._metric_settings():
            for name in metrics:
                self._client.model(name).configure(settings)

    def _metric_spec(self) -> dict[str, Any]:
        return {"preset": "metric", **self._query.spec}

    def _metric_settings(self) -> dict[str, Any]:
        if (own := self._query.incidents) is None:
            return {"incidents": None}
        return {"incidents": _INCIDENT_DEFAULTS | dict(own)} if own else {}

    def write(self, series: Iterable[Series], now: float) -> None:
        """Their items must be later than `last_times`."""
        known: list[Series] = []
        new: list[Series] = []
        is_plain = not (self._query.spec or self._metric_settings())
        for each in series:
            try:
                if each.is_histogram:
                    self._write_histogram(each, now)
                elif each.name in self.last_times:
                    known.append(each)
                elif is_plain:
                    each.items[0]["labels"] = labels_of(each.own_labels, self._query)
                    new.append(each)
                else:
                    self._create(each, self._metric_spec(), self._metric_settings())
                    known.append(each)
            except RefusedError as error:
                self._note_refusal(each.name, error)
        # Without `create`, a model that was deleted is noticed, and gets its history again.
        self._write_metrics(known, create=None)
        self._write_metrics(new, create="metric")

    def _create(self, series: Series, spec: dict[str, Any], settings: dict[str, Any]) -> None:
        try:
            self._client.create(series.name, spec)
        except ModelExistsError:
            pass  # from a run that was cut short, which may have seen other traffic
        except InvalidSpecError as error:
            raise WatchError(f"spec: {error}") from None
        labels = labels_of(series.own_labels, self._query)
        try:
            self._client.model(series.name).configure(settings, labels=labels)
        except InvalidRequestError as error:
            if (error.field or "").startswith("incidents"):
                raise WatchError(str(error)) from None
            raise

    def _write_metrics(self, series: Sequence[Series], create: str | None) -> None:
        batch: list[histograms.Item] = []
        start = 0
        for stop, each in enumerate(series, 1):
            batch += each.items
            if len(batch) >= _ITEMS_AT_ONCE or stop == len(series):
                scored = self._client.observe(batch, create=create, raise_errors=False)
                refusals = {error.model: error for error in scored.errors}
                flags = iter(scored.incident or ())
                for written in series[start:stop]:
                    is_open = list(islice(flags, len(written.items)))
                    if error := refusals.get(written.name):
                        self._note_refusal(written.name, error)
                    else:
                        self._note_written(written.name, written.items)
                        self.news.note(written.name, is_open)
                batch, start = [], stop

    def _write_histogram(self, series: Series, now: float) -> None:
        """It has no clock, and would learn an item twice. So the key says what the items follow.

        Of two writes that follow the same item, only one is then applied, even if the other comes
        from a second watcher, or from one that was killed while its request was on the way. A bulk
        write has one key for all its models, and could not promise that.
        """
        query, model = self._query, self._client.model(series.name)
        if (last := self.last_times.get(series.name)) is None:
            spec = histograms.spec_for(series.items, query.step, query.memory, query.spec)
            self._create(series, spec, {})
            last = _last_time_of(model)  # it has one if it had only lost its labels
        old, key = now - _MEMORIES_IN_DETAIL * query.memory, f"watch-after-{last:.0f}"
        while items := [item for item in series.items if item["time"] > last]:
            try:
                model.observe(histograms.pooled(items, old, query.memory), idempotency_key=key)
                return self._note_written(series.name, items)
            except RefusedError as error:
                if error.code != "idempotency_key_reused":
                    raise
            # The other write left no trace if all of it fell in a silence.
            before, last = last, max(last, _last_time_of(model))
            key = f"watch-after-{last:.0f}" if last > before else f"{key}+"
        self.last_times[series.name] = last
        return None

    def _note_written(self, name: str, items: Sequence[histograms.Item]) -> None:
        self.last_times[name] = items[-1]["time"]
        self.points += len(items)

    def _note_refusal(self, name: str, error: RefusedError) -> None:
        if isinstance(error, AccessDeniedError):
            raise error
        self.refused.add(name)
        if isinstance(error, ModelNotFoundError):
            self.is_stale = True
        else:
            self._reporter.fail(f"the service refused {name}: {error.reason}", topic=error.code)


def _last_time_of(model: RemoteModel) -> float:
    return max((each.time or 0 for each in model.recent(1).observations), default=-math.inf)
