"""A reply from Prometheus, as the items of models."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from prstream_common.naming import name_for
from prstream_service.cli.watch import histograms, promql
from prstream_service.cli.watch.config import Query
from prstream_service.cli.watch.histograms import Item, Samples
from prstream_service.cli.watch.problems import Reporter

Labels = dict[str, str]
_Pairs = tuple[tuple[str, str], ...]

_LARGEST = 1e150  # that a metric takes
_RISES_OF_A_COUNTER = 30
_FALLS_OF_A_GAUGE, _MOST_RESETS = 5, 0.2  # a count, and a share of the changes


@dataclass(slots=True)
class Series:
    name: str  # its model's
    own_labels: Labels  # as Prometheus has them
    items: list[Item]
    is_histogram: bool = False


def labels_of(own: Mapping[str, str], query: Query) -> Labels:
    """A model's. One of the series' own that is taken gets exported_, as in a scrape."""
    labels = query.added_labels | query.digest_label
    for key in sorted(own):
        name = key
        while name in labels:
            name = f"exported_{name}"
        labels[name] = own[key]
    return labels


class Reader:
    def __init__(self, query: Query, reporter: Reporter) -> None:
        self._query, self._reporter = query, reporter
        self._scale = promql.counts_per_unit(query.query, query.step)
        self._names: dict[_Pairs, str] = {}
        self._has_met_buckets = False
        self._latest: dict[str, Item] = {}  # with --counter, each series' last value
        self._changes, self._falls = Counter[str](), Counter[str]()

    @property
    def needs_step_before(self) -> bool:
        """Whether it has buckets that are running totals, or may turn out to."""
        return self._scale is None and (self._has_met_buckets or not self._names)

    def read(self, reply: Sequence[Mapping[str, Any]]) -> list[Series]:
        if len(self._names) > 2 * self._query.max_series:  # most of them have gone
            for each_series in (self._names, self._latest, self._changes, self._falls):
                each_series.clear()
        found, bucketed = [], defaultdict[_Pairs, list[tuple[str, Samples]]](list)
        for each in reply:
            labels, samples = each["metric"], each.get("values", ())
            for key in promql.SCAFFOLDING:
                labels.pop(key, None)
            if "histograms" in each:
                self._reporter.fail(
                    "native histograms are left out; watch histogram_quantile() of them, or "
                    "their classic buckets"
                )
            elif _is_edge(labels.get("le")):
                edge = labels.pop("le")
                bucketed[tuple(labels.items())].append((edge, samples))
            else:
                found.append(self._metric(labels, samples))
        for pairs, buckets in bucketed.items():
            self._has_met_buckets = True
            found += self._bucketed(dict(pairs), buckets)
        if self._query.spec.get("counter"):
            self._check_for_gauges(found)
        elif found and not found[0].is_histogram:
            self._check_for_counter(found[0])
        return found

    def _name(self, labels: Labels) -> str:
        if (pairs := tuple(labels.items())) not in self._names:
            whole, digest_label = labels_of(labels, self._query), self._query.digest_label
            self._names[pairs] = name_for(
                {key: whole[key] for key in whole if key not in digest_label}
            )
        return self._names[pairs]

    def _metric(self, labels: Labels, samples: Samples) -> Series:
        """NaN and ±Inf are gaps that keep their times, so the series is not taken for gone."""
        name = self._name(labels)
        items = [
            {"model": name, "time": time, "x": x if abs(x := float(text)) <= _LARGEST else None}
            for time, text in samples
        ]
        return Series(name, labels, items)

    def _bucketed(self, labels: Labels, buckets: list[tuple[str, Samples]]) -> Iterator[Series]:
        series = [(float(edge), samples) for edge, samples in buckets]
        if len(buckets) == 1:
            yield self._metric(labels | {"le": buckets[0][0]}, buckets[0][1])
        elif all(edge != math.inf for edge, _ in series):
            self._reporter.fail('a histogram is left out, since the query drops its le="+Inf"')
        else:
            items = [item for item in self._counted(series) if any(item["counts"])]
            yield Series(self._name(labels), labels, items, is_histogram=True)

    def _counted(self, series: list[tuple[float, Samples]]) -> Iterator[Item]:
        moments = histograms.by_time(series)
        for time, buckets in moments if self._scale else histograms.increases(moments):
            if buckets:
                yield histograms.item_of(time, buckets, self._scale or 1)
            else:
                self._reporter.warn(
                    "with no rate() or increase() in the query, its buckets are taken for running "
                    "totals, and a step in which one falls is left out; "
                    "write sum by (le) (rate(NAME_bucket[5m])) to keep those"
                )

    def _check_for_gauges(self, found: Sequence[Series]) -> None:
        """Falls are counted across replies, since a live one has just one step."""
        for series in found:
            name = series.name
            for item in () if series.is_histogram else series.items:
                last = self._latest.get(name)
                if item["x"] is None:
                    continue
                self._latest[name] = item
                # A backfill starts before the latest step, which has been read already.
                if last and item["time"] > last["time"]:
                    self._changes[name] += item["x"] != last["x"]
                    self._falls[name] += item["x"] < last["x"]
            if self._falls[name] >= max(_FALLS_OF_A_GAUGE, _MOST_RESETS * self._changes[name]):
                self._reporter.warn(
                    f"{name} often falls, so it is no running total, and each fall is taken for a "
                    "reset; leave out --counter (or `counter` in its spec), and give the query "
                    "another name or delete its models",
                    topic="counter",
                )

    def _check_for_counter(self, series: Series) -> None:
        if self._scale:
            return
        values = [item["x"] for item in series.items if item["x"] is not None]
        changes = [after - before for before, after in pairwise(values) if after != before]
        only_rises = len(changes) >= _RISES_OF_A_COUNTER and min(changes) > 0
        name = series.own_labels.get("__name__", "")
        is_named_so = name.endswith("_total") or promql.is_bare_counter(self._query.query)
        if is_named_so or (only_rises and name):
            self._reporter.warn(
                "this looks like a counter, which only ever rises; watch "
                f"rate({name or 'NAME'}[5m]) instead, or give --counter, and change "
                "the query's name if it has one",
                topic="counter",
            )


def _is_edge(text: str | None) -> bool:
    try:
        return text is not None and float(text) > -math.inf
    except ValueError:
        return False
