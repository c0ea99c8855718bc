"""Refusing what is too large, from its stated sizes and before any of it is made."""

from collections.abc import Iterator

from prstream.items import ItemShape
from prstream.method import Method
from prstream.scores import Wanted
from prstream.spec.schema import Spec
from prstream.state import State
from prstream_service.errors import TooLargeError
from prstream_service.settings import Limits

# What things cost, roughly, in passes over the particles.
PASSES_PER_QUANTILE = 50
PASSES_PER_INTERVAL = 32  # for each observation in the history
PASSES_PER_REBALANCE = 10  # likewise
_PASSES_PER_POSTERIOR = 20


def within(limits: Limits, limit: str, field: str, size: int | None) -> None:
    if size is not None and size > (most := getattr(limits, limit)):
        raise TooLargeError(
            f"{field}: {size} is over this service's limit of {most}; ask for less, "
            f"or raise {Limits.variable(limit)}",
            field=field if field.isidentifier() else None,
        )


def check_work(limits: Limits, method: Method, what: str, passes: int) -> None:
    if (work := passes * method.size) > limits.work:
        within(limits, "work", f"the work of {what}, in particle values visited", work)


def check_model(limits: Limits, method: Method) -> None:
    within(limits, "members", "members", sum(1 for _ in _mixtures(method)))
    within(limits, "particle_values", "particles times kernel parameters", method.size)
    within(limits, "history_values", "history times item length", history_values(method))
    for each in _mixtures(method):
        check_work(limits, each, "one pass over the history", _history(each))


def check_batch(limits: Limits, method: Method, count: int, wanted: Wanted) -> None:
    within(limits, "batch_items", "items", count)
    if wanted.posterior:
        summaries = count * parameter_count(method)
        within(limits, "posteriors", "items times parameters, with include=posterior", summaries)
    check_work(limits, method, "this batch", count * (1 + wanted.posterior * _PASSES_PER_POSTERIOR))


def parameter_count(method: Method) -> int:
    """About how many numbers describe one component."""
    dim = method.shape.dim
    return max(
        each.size // each.spec.particles or 1
        if isinstance(each.spec, Spec)
        else dim * (dim + 3) // 2
        for each in _mixtures(method)
    )


def held(state: State) -> int:
    """How many observations a replay would visit."""
    return min(state.learner.n, max(map(_history, _mixtures(state.method))))


def item_length(shape: ItemShape) -> int:
    return shape.dim + sum(field.length or 1 for field in shape.fields.values())


def history_values(method: Method, n: float = float("inf")) -> int:
    """How many numbers the histories hold after n observations."""
    length = item_length(method.shape)
    return sum(
        int(min(n, _history(each))) * (length + len(getattr(each.spec, "lags", None) or ()))
        for each in _mixtures(method)
    )


def _history(method: Method) -> int:
    return max(getattr(method.spec, "history", 0), getattr(method.spec, "warmup", 0))


def _mixtures(method: Method) -> Iterator[Method]:
    """An ensemble's members, or else the method itself."""
    names = getattr(method.spec, "members", None)
    if names is None:
        yield method
    for name in names or ():
        yield from _mixtures(method.member(name))
