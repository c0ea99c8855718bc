"""Running means that a few wild values cannot carry off."""

from prstream.numerics.compiled import inline

LEAST = 1e-9  # of any scale, in the model's own units, so that a constant stream has one

_CLIP, _LEAK, _MOST_LEAKED = 8.0, 0.01, 1000.0
_TRUSTED = 20  # values that are taken as they are, before there is a mean to judge by


@inline
def toward(mean: float, value: float, rate: float, count: float) -> float:
    """An exponential mean, which is the plain mean while the count is small."""
    return mean + (value - mean) * max(rate, 1 / count)


@inline
def tamed(size: float, usual: float, count: float) -> float:
    """A size, cut to a few times the usual. A little leaks through, so a lasting rise is seen."""
    if count <= _TRUSTED:
        return size
    return min(size, _CLIP * usual) + _LEAK * clip(size - _CLIP * usual, 0.0, _MOST_LEAKED * usual)


@inline
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
