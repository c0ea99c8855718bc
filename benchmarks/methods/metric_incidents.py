"""Incidents of the `metric` preset, on real series with labelled incidents and on generated ones.

On the 15 real series, after a warm-up of a season and 256 points and with no point adjustment:
the average precision of `surprise`; the share of labelled incidents in which one is open; and the
incidents that touch no labelled one, nor the 10 points after it. The thresholds were chosen on
these series.

The generated metrics have five-minute steps and three weeks of history. Their seeds are not those
that the thresholds were chosen on. A trouble counts if it opens in time, and opens nothing else in
the two days from its start.
"""

import numpy as np
import pandas as pd

from benchmarks.support import report, series
from prstream import Model
from tests.support import incidents as made
from tests.support.metrics import traffic

_RUNS, _MONTHS, _FIRST_SEED = 40, 12, 3000


def replayed(time, x, sensitivity="normal"):
    model = Model({"preset": "metric"})
    model.configure(incidents={"sensitivity": sensitivity})
    return model.observe(x, time=time)


def openings(is_open):
    return np.flatnonzero(np.diff(is_open.astype(int), prepend=0) == 1)


def on_real_series(sensitivity):
    scoring, rows = series.scoring(), []
    for entry in (each for each in scoring.index() if each["labelled"] == "1"):
        time, x, labels = scoring.load(entry["name"])
        scored, start = replayed(time, x, sensitivity), scoring.warmup(int(entry["season"]))
        is_open, labels = scored.incident[start:], labels[start:]
        excused = np.convolve(labels, np.ones(11))[: len(labels)] > 0
        false = sum(
            first > 0 and not excused[first:stop].any() for first, stop in scoring.runs(is_open)
        )
        precision = scoring.average_precision(scored.surprise[start:], labels)
        rows.append((precision, *scoring.events_hit(is_open, labels), false, len(labels)))
    precision, found, known, false, points = np.transpose(rows)
    shares = np.mean(found / known), found.sum() / known.sum()
    return (
        precision.mean(),
        *shares,
        1000 * false.sum() / points.sum(),
        1000 * np.mean(false / points),
    )


def run() -> None:
    rows = []
    for name, trouble in made.TROUBLES.items():
        delays, counts = [], []
        for seed in range(_FIRST_SEED, _FIRST_SEED + _RUNS):
            time, x, start = made.troubled(name, seed)
            opened = openings(replayed(time, x).incident)
            delays.append(np.min(opened[opened >= start] - start + 1, initial=len(x)))
            counts.append(np.sum(opened >= start))
        share = np.mean((np.array(delays) <= trouble.within) & (np.array(counts) == 1))
        rows.append((name, trouble.within, int(np.median(delays)), share))
    report.table(["Trouble", "Allowed, points", "Median", "Once and in time"], rows, ".3f")
    report.target(
        "the least share that opens once and in time", min(row[3] for row in rows), least=0.9
    )

    time, rows = made.times(made.HISTORY + 30 * made.POINTS_A_DAY), []
    for kind in made.QUIET:
        months = [kind(np.random.default_rng(_FIRST_SEED + each), time) for each in range(_MONTHS)]
        counts = [np.sum(openings(replayed(time, x).incident) >= made.HISTORY) for x in months]
        rows.append((kind.__name__.replace("_", " "), int(sum(counts))))
    report.table(["Quiet metric", f"Incidents in {_MONTHS} months"], rows)
    rate = 5 * np.mean([row[1] for row in rows]) / _MONTHS
    report.target("false incidents in five series-months", rate, most=1)

    rows = []
    for step, months in ((300, 24), (60, 12), (15, 6), (1, 1)):
        opened = openings(replayed(*traffic(30 * months, step, seed=_FIRST_SEED)).incident)
        rows.append((step, months, len(opened)))
    report.table(["A daily wave with normal noise: step, s", "Months", "Incidents"], rows)

    found = {level: on_real_series(level) for level in ("low", "normal", "high")}
    header = ["Sensitivity", "Average precision", "Found, mean of series", "Found, of all"]
    header += ["False in 1,000 points", "The same, mean of series"]
    report.table(header, [(level, *figures) for level, figures in found.items()], ".3f")
    peers = pd.read_csv(series.FOLDER / "detection_peers.csv").groupby("peer")["average_precision"]
    report.table(["Peer", "Average precision"], peers.mean().items(), ".3f")
    precision, share, _, false, _ = found["normal"]
    report.target("the average precision", precision, least=0.56)
    report.target("the share of incidents found", share, least=0.6)
    report.target("false incidents in 1,000 points", false, most=0.3)
