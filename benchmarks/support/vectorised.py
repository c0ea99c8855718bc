"""The steps of the five essential-state methods in NumPy, with no loop over particles.

Each takes the same steps as prstream, on data of unit scale, and gives its log evidence.
Their priors are plain inverse gammas, which makes no difference to the time.
"""

import numpy as np
from scipy import special, stats

from prstream.numerics.arrays import Floats


class Filter:
    """It holds arrays whose first axis is the particles."""

    def __init__(self, count: int, **state: Floats) -> None:
        self.random, self.count, self.log_evidence = np.random.default_rng(0), count, 0.0
        self.weights = np.full(count, 1 / count)
        self.state = {name: np.repeat([each], count, axis=0) * 1.0 for name, each in state.items()}

    def resampled(self, log_densities: Floats, *notes: Floats) -> list[Floats]:
        """The notes and then the state, after any resampling."""
        weights = self.weights * np.exp(log_densities - log_densities.max())
        self.log_evidence += log_densities.max() + np.log(weights.sum())
        self.weights = weights = weights / weights.sum()
        if weights @ weights > 2 / self.count:
            marks = (np.arange(self.count) + self.random.random()) / self.count
            parents = weights.cumsum().searchsorted(marks).clip(max=self.count - 1)
            self.state = {name: each[parents] for name, each in self.state.items()}
            self.weights, notes = np.full(self.count, 1 / self.count), [n[parents] for n in notes]
        return [*notes, *self.state.values()]

    def drawn(self, terms: Floats) -> tuple[Floats, Floats]:
        """For terms (nodes, particles): each log of a sum of exponentials, and a drawn node."""
        peaks = terms.max(axis=0)
        sums = np.exp(terms - peaks).cumsum(axis=0)
        return peaks + np.log(sums[-1]), (sums < sums[-1] * self.random.random(self.count)).sum(0)

    def positive(self, means: Floats) -> Floats:
        logs = special.log_ndtr(means) + np.log(self.random.random(means.shape))
        return means - special.ndtri_exp(logs)


def state_space(x: Floats, count: int, df: float = 4) -> float:
    own = Filter(count, level=x[0], beta=1, precision=0.25, of_state=0.1, of_noise=0.5)
    for n, value in enumerate(x.tolist()):
        level, beta, precision, of_state, of_noise = own.state.values()
        state, noise = (
            each / 2 / own.random.gamma(1 + n / 2, size=count) for each in (of_state, of_noise)
        )
        mean, spread = beta * level, state * (1 + level**2 / precision)
        squares = (value - mean) ** 2
        logs = 0.6 * np.arange(-3, 14 + np.log1p((squares / noise).max() / df) // 0.6)[:, None]
        masses = stats.loggamma._logpdf(np.log(df / 2) - logs, df / 2) + np.log(
            0.6 / np.sqrt(2 * np.pi)
        )
        whole = spread + np.exp(logs) * noise
        found, nodes = own.drawn(masses - (np.log(whole) + squares / whole) / 2)
        mean, spread, noise, stretch, level, beta, precision, of_state, of_noise = own.resampled(
            found, mean, spread, noise, np.exp(logs[:, 0])[nodes]
        )
        gain = spread / (spread + stretch * noise)
        new = own.random.normal(mean + gain * (value - mean), np.sqrt(gain * stretch * noise))
        error, more = new - mean, precision + level**2
        of_state += error**2 * precision / more
        of_noise += (value - new) ** 2 / stretch
        beta += level * error / more
        precision[:], level[:] = more, new
    return own.log_evidence


def dynamic_logit(x: Floats, z: Floats, count: int) -> float:
    size, nodes = z.shape[1] + 1, np.linspace(-5, 5, 13)[:, None]
    start = {"mean": np.zeros(size), "covariance": 4 * np.eye(size), "draw": np.zeros(size)}
    own = Filter(count, **start, slope=1, precision=16, squares=0.02)
    for n, (value, row) in enumerate(zip(x.tolist(), np.c_[np.ones(len(x)), z], strict=True)):
        mean, covariance, _, slope, precision, squares = own.state.values()
        variance = squares / 2 / own.random.gamma(4 + n * size / 2, size=count)
        kept = np.minimum(own.random.normal(slope, np.sqrt(variance / precision)), 1)
        before = covariance @ row
        center, spread = kept * (mean @ row), kept**2 * (before @ row) + variance * (row @ row)
        mode = center.copy()
        for _ in range(2):
            chance = special.expit(mode)
            curvature = 1 / spread + chance * (1 - chance)
            mode += (value - chance - (mode - center) / spread) / curvature
        odds = mode + nodes / np.sqrt(curvature)
        away = (odds - center) / np.sqrt(spread)
        masses = special.expit(odds * (2 * value - 1)) * np.exp(-(away**2) / 2)
        total = masses.sum(axis=0)
        shift = (masses * away).sum(axis=0) / total
        shrinkage = (masses * away**2).sum(axis=0) / total - shift**2
        found = np.log(total * (10 / 12) / np.sqrt(2 * np.pi * curvature * spread))
        notes = variance, kept, before, center, np.sqrt(spread), shift, shrinkage
        variance, kept, before, center, sd, shift, shrinkage, *state = own.resampled(found, *notes)
        mean, covariance, draw, slope, precision, squares = state
        gain = (kept[:, None] ** 2 * before + variance[:, None] * row) / sd[:, None]
        mean[:] = kept[:, None] * mean + gain * shift[:, None]
        covariance *= kept[:, None, None] ** 2
        covariance += variance[:, None, None] * np.eye(size)
        covariance -= ((1 - shrinkage)[:, None] * gain)[:, :, None] * gain[:, None]
        new = own.random.normal(kept[:, None] * draw, np.sqrt(variance)[:, None])
        move = shift + (np.sqrt(shrinkage) - 1) * (new @ row - center) / sd
        old = draw + (kept * move / sd)[:, None] * before
        draw[:] = new + gain * move[:, None]
        error = draw - slope[:, None] * old
        precision += np.vecdot(old, old)
        slope += (cross := np.vecdot(old, error)) / precision
        squares += np.vecdot(error, error) - cross**2 / precision
    return own.log_evidence


def lasso(x: Floats, count: int, shape: float = 0.5, scale: float = 0.0025) -> float:
    places = np.linspace(-np.arcsinh(2.5), np.arcsinh(50), count)
    logs = 2 * np.sinh(places)
    u, joint = np.exp(-logs) * np.sqrt(shape / scale), np.log(np.cosh(places))
    joint = special.log_softmax(joint - shape * (2 * logs + np.exp(-2 * logs)))
    log_evidence, log_heights = 0.0, np.log(u / 4)
    for value in x.tolist():
        halves = special.erfcx((u - value) / np.sqrt(2)) + special.erfcx((u + value) / np.sqrt(2))
        joint += np.log(halves) + log_heights
        weights = np.exp(joint - (peak := joint.max()))
        joint -= (total := peak + np.log(weights.sum()))
        log_evidence += total - value**2 / 2
    return log_evidence


def buffet(x: Floats, count: int, noise: float, spread: float, most: int) -> float:
    """With given variances, and no moves."""
    dim, patterns = x.shape[1], np.arange(2**most)[:, None] >> np.arange(most) & 1
    own = Filter(count, gram=np.zeros((most, most)), sums=np.zeros((most, dim)))
    for n, value in enumerate(x, 1):
        gram, sums = own.state.values()
        sizes = gram.diagonal(axis1=1, axis2=2)
        used = int((held := (sizes > 0).sum(axis=1)).max())
        z, shares = 1.0 * patterns[: 2**used, :used], sizes[:, :used] / n
        inverse = np.linalg.inv(gram[:, :used, :used] + noise / spread * np.eye(used))
        means = inverse @ sums[:, :used]
        errors = np.vecdot(z @ (means @ means.mT), z) - 2 * (means @ value) @ z.T + value @ value
        priors = np.log(np.maximum(shares, 1e-300)) @ z.T + np.log1p(-shares) @ (1 - z.T)
        new = np.arange(most + 1)
        new = new[stats.poisson._pmf(new, 1 / n) > 1e-7][:, None, None]
        variances = noise * (1 + np.vecdot(z @ inverse, z)).T + new * spread
        terms = priors.T - (dim * np.log(2 * np.pi * variances) + errors.T / variances) / 2
        terms += np.where(new + held <= most, stats.poisson._logpmf(new, 1 / n), -np.inf)
        found, nodes = own.drawn(terms.reshape(-1, count))
        bits, gram, sums = own.resampled(
            found, nodes % len(z) | (2 ** (nodes // len(z)) - 1) << held
        )
        owned = patterns[bits]
        gram += owned[:, :, None] * owned[:, None]
        sums += owned[:, :, None] * value
    return own.log_evidence


def probit_sticks(x: Floats, z: Floats, count: int, components: int = 12) -> float:
    ones, every, sticks = np.ones(components), np.arange(count), np.arange(components - 1)
    base = {"size": 0 * ones, "center": 0 * ones, "squares": 0.8 * ones}
    covariance = np.tile(np.diag([1.0, 4.0]), (len(sticks), 1, 1))
    own = Filter(count, **base, mean=np.zeros((len(sticks), 2)), covariance=covariance)
    df = 3 + np.arange(len(x) + 1)
    stretch = (1.05 + df - 3) / (0.05 + df - 3)
    peaks = -special.betaln(df / 2, 0.5) - np.log(stretch) / 2
    for value, row in zip(x.tolist(), np.c_[np.ones(len(x)), z], strict=True):
        size, center, squares, mean, covariance = own.state.values()
        gain, at = covariance @ row, size.astype(np.intp)
        sd = np.sqrt(1 + gain @ row)
        standard = mean @ row / sd
        stops = special.ndtr(standard).clip(1e-300, 1 - 1e-16)
        terms = peaks[at] - np.log(squares) / 2
        terms -= (df[at] + 1) / 2 * np.log1p((value - center) ** 2 / (stretch[at] * squares))
        terms[:, :-1] += np.log(stops)
        terms[:, 1:] += np.log1p(-stops).cumsum(axis=1)
        found, joined = own.drawn(np.ascontiguousarray(terms.T))
        joined, gain, sd, standard, *state = own.resampled(found, joined, gain, sd, standard)
        (size, center, squares, mean, covariance), place = state, (every, joined)
        error, kappa = value - center[place], 0.05 + size[place]
        squares[place] += error**2 * kappa / (kappa + 1)
        center[place] += error / (kappa + 1)
        size[place] += 1
        reached = np.nonzero(sticks <= joined[:, None])
        side, gain = (
            np.where(reached[1] == joined[reached[0]], 1, -1),
            gain[reached] / sd[reached][:, None],
        )
        mean[reached] += (
            gain * (side * own.positive(side * standard[reached]) - standard[reached])[:, None]
        )
        covariance[reached] -= gain[:, :, None] * gain[:, None]
    return own.log_evidence
