"""The presets beside what one would pick instead, each at its own job, on the 8 NAB streams.

docs/benchmarks gives the method. Quality is the mean over the streams. Times are microseconds
of the processor, on one thread: to learn a point, and to read a forecast or three quantiles.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score
from threadpoolctl import threadpool_limits

from benchmarks.support import contenders as tools
from benchmarks.support import report
from benchmarks.support.contenders import Clock, Stream
from benchmarks.support.datasets import NAB_STEPS, dithered_nab, nab
from benchmarks.support.forecasters import START
from prstream.numerics.arrays import Floats

Tool = Callable[..., Floats]

_SETTLED = 500  # points, by which every detector has filled its first window
_ORIGINS = 400
_MOST_SEEN = 3000  # in the jobs of density, since mixtures are slow to fit


def stream_of(name: str) -> Stream:
    table = nab(name)
    seconds = (pd.to_datetime(table["timestamp"]) - pd.Timestamp(0)).dt.total_seconds().to_numpy()
    return Stream(table["value"].to_numpy(float), seconds)


def detection(tool: Tool, name: str, clock: Clock) -> tuple[float, ...]:
    scores = tool(stream_of(name), clock)[_SETTLED:]
    windows = nab(name)["window"].to_numpy()[_SETTLED:]
    alarms = scores > np.quantile(scores[windows == 0], 0.999, method="higher")
    found = len(set(windows[alarms]) - {0}) / len(set(windows) - {0})
    return average_precision_score(windows > 0, scores), found


def forecasting(tool: Tool, name: str, clock: Clock) -> tuple[float, ...]:
    stream = stream_of(name)
    places = np.arange(_SETTLED, len(stream.values))
    origins = np.sort(np.random.default_rng(0).choice(places, _ORIGINS, replace=False))
    forecasts = tool(stream, origins, clock), stream.values[origins - 1]
    own, naive = np.abs(forecasts - stream.values[origins]).mean(axis=1)
    return (own / naive,)


def next_density(tool: Tool, name: str, clock: Clock) -> tuple[float, ...]:
    stream = Stream(dithered_nab(name)[:_MOST_SEEN], stream_of(name).seconds[:_MOST_SEEN])
    is_new = np.diff(stream.seconds, prepend=-np.inf) > 0  # `metric` scores no repeated moment
    is_new &= stream.seconds >= np.maximum.accumulate(stream.seconds)
    return (tool(stream, clock)[is_new[START:]].mean(),)


def quantiles(tool: Tool, name: str, clock: Clock) -> tuple[float, ...]:
    values = dithered_nab(name)
    orders = values, np.random.default_rng(0).permutation(values)
    ranks = [np.sort(values).searchsorted(tool(Stream(each), clock)) for each in orders]
    return tuple(100 * np.abs(np.divide(ranks, len(values)) - tools.LEVELS).mean(axis=1))


def held_out_density(tool: Tool, name: str, clock: Clock) -> tuple[float, ...]:
    values = np.random.default_rng(0).permutation(dithered_nab(name))
    return (tool(*np.split(values, [min(len(values) // 2, _MOST_SEEN)]), clock).mean(),)


class Job(NamedTuple):
    title: str
    measure: Callable[[Tool, str, Clock], tuple[float, ...]]
    best: Callable[..., Any]  # which picks it by the first figure
    tools: dict[str, Tool]


def _presets(tool: Tool) -> dict[str, Tool]:
    return {f"`{preset}`": partial(tool, preset) for preset in ("metric", "monitor")}


JOBS = [
    Job(
        "Detection: average precision; windows found",
        detection,
        np.argmax,
        _presets(tools.preset_detector)
        | {"HalfSpaceTrees": tools.half_space_trees, "Random cut forest": tools.random_cut_forest},
    ),
    Job(
        "Next value: error, over the last value's",
        forecasting,
        np.argmin,
        _presets(tools.preset_forecaster) | {"SNARIMAX": tools.snarimax},
    ),
    Job(
        "Next value: log density",
        next_density,
        np.argmax,
        _presets(tools.preset_predictor) | {"GaussianMixture on pairs": tools.sliding_mixture},
    ),
    Job(
        "Quantiles: error in rank, %; if shuffled",
        quantiles,
        np.argmin,
        {"`density`": tools.preset_quantiles, "t-digest": tools.t_digest},
    ),
    Job(
        "Held-out log density",
        held_out_density,
        np.argmax,
        {
            "`density`": tools.preset_density,
            "GaussianMixture, by BIC": tools.mixture_by_bic,
            "BayesianGaussianMixture": tools.variational_mixture,
        },
    ),
]


def rows_of(job: Job) -> list[list[object]]:
    figures, clocks = {}, {label: Clock() for label in job.tools}
    for label, tool in job.tools.items():
        try:
            job.measure(tool, "travel_time", Clock())  # which loads or compiles its code
        except ModuleNotFoundError as error:
            print(f"Skipped {label}: {error.name} is not installed. It is in the extra `peers`.")
            continue
        figures[label] = np.array([job.measure(tool, name, clocks[label]) for name in NAB_STEPS])
    winners = job.best([each[:, 0] for each in figures.values()], axis=0)
    return [
        [
            "" if place else job.title,
            label,
            "; ".join(f"{mean:.2f}" for mean in each.mean(axis=0)),
            np.sum(winners == place),
            *(_written(clocks[label].microseconds(way)) for way in tools.WAYS),
        ]
        for place, (label, each) in enumerate(figures.items())
    ]


def _written(microseconds: float | None) -> str:
    return "–" if microseconds is None else f"{float(f'{microseconds:.2g}'):,g}"


def run() -> None:
    with threadpool_limits(1):
        rows = [row for job in JOBS for row in rows_of(job)]
    times = [f"{way.capitalize()}, µs" for way in tools.WAYS]
    report.table(["Job", "Tool", "Quality", "Best on", *times], rows)
