"""What the tests' Prometheus holds."""

import numpy as np
from scipy import stats

from tests.support.prometheus import series_text

STEP = 10
LONG, SHORT = 11_500, 600  # steps
ODD = 'a "b" \\ √\nc,(d|'
EDGES = [0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, np.inf]
SLOWER = stats.lognorm(0.6, scale=0.3)  # latency, in the second half; it was a third of that


def history(end):
    random = np.random.default_rng(0)

    def until_end(values, before=0):
        times = end - STEP * (before + np.arange(len(values))[::-1])
        return list(zip(times.tolist(), values, strict=True))

    def noise(count):
        return random.normal(100, 2, count).round(2)

    def buckets(name, edges, counts):
        totals = np.cumsum(np.cumsum(counts, axis=1), axis=0)
        return {
            series_text(name, le=f"{edge:g}".replace("inf", "+Inf")): until_end(totals[:, at])
            for at, edge in enumerate(edges)
        }

    def latencies(law):
        return random.multinomial(200, np.diff(law.cdf([0, *EDGES])), SHORT // 2)

    troubled = noise(2000)
    troubled[-200:-170] /= 10  # for five minutes, half an hour ago
    faster = stats.lognorm(0.6, scale=0.1)
    return {
        series_text("long", job="api"): until_end(noise(LONG)),
        series_text("pods", pod="steady"): until_end(noise(SHORT)),
        series_text("pods", pod="gone"): until_end(noise(100), before=400),
        series_text("pods", pod=ODD): until_end(noise(150)),
        series_text("pods", pod="back"): until_end(noise(50), 500) + until_end(noise(50)),
        series_text("odd", watch="theirs"): until_end([1, "NaN", "+Inf", "-Inf", 1e200, 2]),
        series_text("troubled"): until_end(troubled),
        series_text("sent_total", job="api"): until_end(np.cumsum(noise(SHORT))),
        series_text("received_total", job="api"): until_end(np.cumsum(noise(SHORT) / 2)),
        **buckets("latency_bucket", EDGES, np.r_[latencies(faster), latencies(SLOWER)]),
        **buckets("queue_bucket", [0, 1, 5, np.inf], [[70, 10, 19, 1]] * 30),
        **buckets("skew_bucket", [-1, 0, 1, np.inf], [[10, 60, 25, 5]] * 30),
    }
