"""How often `compare` reports a difference at p ≤ 0.05, beside Kolmogorov-Smirnov (KS).

Latencies are lognormal(0, 0.5), 1,000 against 1,000 unless a row says otherwise. "Repeatedly" is
after every 50 values, or 100 if they are autocorrelated, and counts a run with any finding.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import signal, stats

from benchmarks.support import report
from prstream import Model, compare
from prstream.numerics.arrays import Floats
from tests.support.metrics import DAY, HOUR, START, fed, wave

SIZE, LEVEL, RUNS = 1000, 0.05, 400
LOOKS = range(50, SIZE + 1, 50)

Random = np.random.Generator
Draw = Callable[[Random], Floats]


def latencies(random: Random, mean: float = 0, sd: float = 0.5, size: int = SIZE) -> Floats:
    return random.lognormal(mean, sd, size)


def slow_mode(mean: float) -> Draw:
    return lambda r: np.where(r.random(SIZE) < 0.03, latencies(r, mean, 0.2), latencies(r))


def autoregressive(random: Random, memory: float, size: int = SIZE) -> Floats:
    """Stationary, with sd 1."""
    shocks = random.normal(0, np.sqrt(1 - memory**2), size)
    return signal.lfilter([1], [1, -memory], shocks, zi=[memory * random.normal()])[0]


def bursts(random: Random) -> Floats:
    return latencies(random) * np.where(np.repeat(random.random(SIZE // 10) < 0.03, 10), 7, 1)


def ks(a: Floats, b: Floats) -> bool:
    return stats.ks_2samp(a, b, method="asymp").pvalue <= LEVEL


def randoms(runs: int, row: int) -> Iterable[Random]:
    return (np.random.default_rng([row, seed]) for seed in range(runs))


def independent() -> None:
    cases: dict[str, tuple[Draw, Draw]] = {
        "none": (latencies, latencies),
        "a shift of 0.2 sd in the log": (latencies, lambda r: latencies(r, 0.1)),
        "a spread a quarter wider": (latencies, lambda r: latencies(r, sd=0.625)),
        "a 3% slow mode, at 7.4 times the median": (latencies, slow_mode(2)),
        "a 3% slow mode, at 4.5 times": (latencies, slow_mode(1.5)),
        "a 3% slow mode, at 3.3 times": (latencies, slow_mode(1.2)),
        "0.2 sd added to every value": (latencies, lambda r: latencies(r) + 0.121),
        "Poisson, 3 to 3.35": (lambda r: r.poisson(3, SIZE), lambda r: r.poisson(3.35, SIZE)),
        "none, 95% zeros": (lambda r: latencies(r) * (r.random(SIZE) < 0.05),) * 2,
    }
    rows = []
    for row, (name, (first, second)) in enumerate(cases.items()):
        found = []
        for random in randoms(RUNS, row):
            a, b = first(random), second(random)
            result = compare(a, b)
            found.append((result.p_value <= LEVEL, ks(a, b), bool(result.warnings)))
        rows.append((name, *np.mean(found, axis=0)))
    report.table(["Change, asked once", "compare", "KS", "Warned"], rows, ".1%")
    for name, power, *_ in rows[1:4]:
        report.target(f"the power for {name}", power, least=0.75)


def repeated() -> None:
    def both(random: Random) -> list[bool]:
        a, b = latencies(random), latencies(random)
        looks = [(a[:n], b[:n]) for n in LOOKS]
        return np.any([(compare(*each).p_value <= LEVEL, ks(*each)) for each in looks], axis=0)

    def growing(random: Random) -> list[bool]:
        a, b = latencies(random), latencies(random)
        return np.any([(compare(a, b[:n]).p_value <= LEVEL, ks(a, b[:n])) for n in LOOKS], axis=0)

    def sliding(random: Random) -> list[bool]:
        x, found = latencies(random, size=10 * SIZE).reshape(2, -1), []
        a, b = (Model({"particles": 16, "rebalance": {"ess_below": 0}}) for _ in x)
        for stop in range(100, x.shape[1] + 1, 100):
            a.observe(x[0, stop - 100 : stop])
            b.observe(x[1, stop - 100 : stop])
            found.append((a.compare(b).p_value <= LEVEL, ks(*x[:, max(stop - SIZE, 0) : stop])))
        return np.any(found, axis=0)

    rows = [
        (name, *np.mean([look(random) for random in randoms(runs, 20)], axis=0))
        for name, (look, runs) in {
            "both growing to 1,000": (both, RUNS),
            "a fixed 1,000, against 50 growing to 1,000": (growing, RUNS // 2),
            "two models, asked every 100 up to 5,000": (sliding, RUNS // 4),
        }.items()
    ]
    report.table(["No change, asked repeatedly", "compare", "KS"], rows, ".1%")
    for name, share, _ in rows[:2]:
        report.target(f"the share of false findings with {name}", share, most=LEVEL)


def autocorrelated() -> None:
    cases: dict[str, Draw] = {
        f"AR(1) of {memory}": lambda r, memory=memory: np.exp(autoregressive(r, memory) / 2)
        for memory in (0.1, 0.3, 0.6, 0.9, 0.99)
    }
    cases["a slow drift under noise"] = lambda r: latencies(r) * np.exp(autoregressive(r, 0.99) / 8)
    cases["slow values in bursts of 10"] = bursts
    cases["a random walk"] = lambda r: r.normal(size=SIZE).cumsum()
    rows = []
    for row, (name, draw) in enumerate(cases.items(), 30):
        found = []
        for random in randoms(RUNS // 4, row):
            a, b = draw(random), draw(random)
            results = [compare(a[:n], b[:n]) for n in LOOKS[1::2]]
            false = np.array([each.p_value <= LEVEL for each in results])
            silent = false & [not each.warnings for each in results]
            found.append((false[-1], silent[-1], false.any(), silent.any(), ks(a, b)))
        rows.append((name, *np.mean(found, axis=0)))
    header = ["No change", "Once", "with no warning", "Repeatedly", "with no warning", "KS once"]
    report.table(header, rows, ".0%")
    silent = max(row[2] for row in rows)
    report.target("the largest share of false findings with no warning, once", silent, most=LEVEL)


def seasonal() -> None:
    time, rows = START + 300.0 * np.arange(5 * 288), []
    for memory, shift in ((0, 0), (0, 1), (0.8, 0), (0.8, 3), (0.8, 10)):
        found = []
        for random in randoms(RUNS // 4, 50):
            at = START + 4 * DAY + random.uniform(0, 18 * HOUR)
            x = wave(time) + 2 * (autoregressive(random, memory, len(time)) + shift * (time >= at))
            result = fed(time, x).compare(at=at, window="6h")
            before, after = (x[(time >= t) & (time < t + 6 * HOUR)] for t in (at - 6 * HOUR, at))
            found.append((result.p_value <= LEVEL, ks(before, after)))
        rows.append((f"AR(1) of {memory}", f"{shift} sd", *np.mean(found, axis=0)))
    print("A daily wave of 20 sds, with 6 hours of 5-minute steps on each side of a moment:")
    report.table(["Noise", "Shift", "compare", "KS once"], rows, ".0%")
    report.target("the share of daily waves found as changes", rows[0][2], most=LEVEL)


def run() -> None:
    independent()
    repeated()
    autocorrelated()
    seasonal()
