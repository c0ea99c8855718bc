"""Forecasts of the `metric` preset, with no option set, on real series.

Pinball loss over the levels 0.1 to 0.9, at 40 origins in each series' second half, as a geometric
mean of its ratio to Chronos-Bolt-small's on 24 series. Tails are counted on those and 15 more that
have incidents in them, from point 200 on.
"""

import numpy as np
import pandas as pd

from benchmarks.support import report, series
from benchmarks.support.forecasters import START
from prstream import Model

_MOST_LOSS = {1: 0.92, 12: 0.96, 48: 0.94}
_PEERS = ("naive", "autoets", "mstl", "chronos-bolt-small", "chronos-2")


def forecasts(time, x, origins, levels):
    """Of shape (origins, steps, levels)."""
    model, found = Model({"preset": "metric"}), []
    for start, stop in zip([0, *origins], origins, strict=False):
        model.observe(x[start:stop], time=time[start:stop])
        found.append(np.transpose(list(model.forecast(max(_MOST_LOSS), levels).quantiles.values())))
    return np.array(found)


def run() -> None:
    scoring, rows, tails, negatives = series.scoring(), [], [], 0
    for entry in scoring.index():
        time, x, labels = scoring.load(entry["name"])
        scored = Model({"preset": "metric"}).observe(x, time=time)
        tails.append(scored.tail_probability[START:])
        negatives += np.sum((scored.low < 0) & (np.minimum.accumulate(x) >= 0))
        if labels is not None:
            continue
        origins = scoring.origins(len(x), int(entry["season"]))
        found = forecasts(time, x, origins, scoring.QUANTILES)
        negatives += np.sum(found[np.minimum.accumulate(x)[origins - 1] >= 0] < 0)
        for horizon in scoring.HORIZONS:
            pair = x[origins + horizon - 1], found[:, horizon - 1]
            rows.append((entry["name"], horizon, scoring.pinball(*pair), scoring.coverage80(*pair)))

    own = pd.DataFrame(rows, columns=["name", "horizon", "metric", "covered"])
    both = own.merge(pd.read_csv(series.FOLDER / "forecast_peers.csv")).set_index("horizon")
    ratios = both[["metric", *_PEERS]].div(both["chronos-bolt-small"], axis=0)
    means, covered = ratios.groupby("horizon").agg(scoring.geometric_mean), both["covered"]
    means["80% range holds"] = covered.groupby("horizon").mean()
    report.table(["Horizon", *means.columns], means.itertuples(), ".3f")
    for horizon, most in _MOST_LOSS.items():
        report.target(f"the loss at horizon {horizon}", means["metric"][horizon], most=most)
        held = means["80% range holds"][horizon]
        report.target(f"the share in 80% ranges at horizon {horizon}", held, least=0.76, most=0.84)

    every, each = np.concatenate(tails), [np.mean(one < 0.001) / 0.001 for one in tails]
    print(f"99% ranges hold {np.mean(every >= 0.01):.2%}.")
    print(f"{np.sum(np.array(each) > 2)} series are over twice, up to {max(each):.1f}.")
    report.target("tails under 0.001, over their share", np.mean(every < 0.001) / 0.001, most=2)
    report.target("the count of negative bounds on streams that never were", negatives, most=0)
