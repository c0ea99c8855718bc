"""`Model.observe` against a tight NumPy loop over the same particles, with w = 1/(i + 1).

Nanoseconds for each particle and observation: the best of 7 interleaved runs. BLAS is held to one
thread: it would share each dot product of over 10,000 numbers between threads, and waiting for them
can make the NumPy loop eight times as slow.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support import report
from benchmarks.support.timing import fastest
from prstream import Model
from prstream.numerics.arrays import Floats


def make(dim: int, particles: int) -> Model:
    return Model(
        {
            "dim": dim,
            "particles": particles,
            "parameters": {
                "mean": {"dist": "uniform", "low": -4, "high": 4},
                "sd": {"dist": "uniform", "low": 0.3, "high": 3},
            },
            "weights": {"exponent": 1},
            "rebalance": {"method": "none"},
        }
    )


class NumpyFilter:
    """With constants worked out in advance, and no allocation in the loop."""

    def __init__(self, values: dict[str, Floats], dim: int) -> None:
        suffixes = [""] if dim == 1 else [f"[{j}]" for j in range(dim)]
        self.mean, sd = (np.array([values[n + s] for s in suffixes]) for n in ("mean", "sd"))
        covariance = np.einsum("it,jt->tij", sd, sd)
        for i, j in zip(*np.triu_indices(dim, 1), strict=True):
            covariance[:, i, j] = covariance[:, j, i] = (
                covariance[:, i, j] * values[f"corr[{i},{j}]"]
            )
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)) / np.sqrt(2)
        self.whitening = np.ascontiguousarray(whitening.transpose(1, 2, 0))
        self.log_peak = -0.5 * np.linalg.slogdet(covariance)[1]

    def run(self, data: Floats) -> Floats:
        count = len(self.log_peak)
        masses, k = np.full(count, 1 / count), np.empty(count)
        residual, whitened = np.empty_like(self.mean), np.empty_like(self.mean)
        mean, scale = self.mean[0], self.whitening[0, 0]
        scalar = data.shape[1] == 1
        for i, x in enumerate(data[:, 0].tolist() if scalar else data[:, :, np.newaxis]):
            if scalar:
                np.subtract(x, mean, out=k)
                k *= scale
                k *= k
            else:
                np.subtract(x, self.mean, out=residual)
                np.einsum("ijt,jt->it", self.whitening, residual, out=whitened)
                np.einsum("it,it->t", whitened, whitened, out=k)
            np.subtract(self.log_peak, k, out=k)
            k -= k.max()
            np.exp(k, out=k)
            weight = 1 / (i + 2)
            k *= weight / (k @ masses)
            k += 1 - weight
            masses *= k
        return masses


def side_by_side(dim: int, particles: int) -> tuple[float, float]:
    data = np.random.default_rng(0).normal(size=(2**25 // particles // dim, dim))
    model = make(dim, particles)
    baseline = NumpyFilter(model.particles().values, dim)
    model.observe(data)
    np.testing.assert_allclose(model.particles().masses, baseline.run(data), rtol=1e-6)
    with threadpool_limits(1):
        seconds = fastest(lambda: model.observe(data), lambda: baseline.run(data))
    ours, theirs = (each * 1e9 / len(data) / particles for each in seconds)
    return ours, theirs


def run() -> None:
    rows = []
    for dim, particles in [(1, 4096), (1, 100_000), (2, 4096), (3, 4096)]:
        ours, theirs = side_by_side(dim, particles)
        rows.append((dim * (dim + 3) // 2, particles, ours, theirs, theirs / ours))
    report.table(["Mixed parameters", "Particles", "prstream", "NumPy", "Speed-up"], rows)
    report.target("the location-scale speed-up at 4,096 particles", rows[0][4], least=5)

    model, values = make(1, 4096), np.random.default_rng(0).normal(size=2000)
    singly, together = fastest(
        lambda: [model.observe(x) for x in values.tolist()], lambda: model.observe(values)
    )
    print(
        f"A single call takes {singly / len(values) * 1e6:.0f} µs, "
        f"{singly / together:.1f} times an observation in an array."
    )
