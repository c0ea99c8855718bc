"""Refusing what is too large, from its stated sizes and before any of it is made."""

import math

from prstream.engine import Batch, Method, State, Wanted
from prstream_service.settings import Limits
from prstream_service.wire.batches import Body
from prstream_service.wire.costs import Cost, costs_of
from prstream_service.wire.errors import TooLargeError

# A request that adds less than this share to what its model needs is never refused for memory,
# so a model that was stored under higher limits can still be used.
_SLIGHT = 1 / 16


def within(limits: Limits, limit: str, field: str, size: int | None) -> None:
    """Raise if `size` is over the limit so named. `field` says what it is the size of."""
    if size is not None and size > (most := getattr(limits, limit)):
        less = f"at most {100 * most // size}% as much" if 100 * most >= size else "far less"
        raise TooLargeError(
            f"{field}: {size} is over this service's limit of {most}; ask for {less}, "
            f"or raise {Limits.variable(limit)}",
            field=field if field.isidentifier() else None,
        )


def check_cost(limits: Limits, what: str, cost: Cost) -> None:
    if cost.work > limits.work:
        within(limits, "work", f"the work of {what}, in particle values visited", cost.work)
    if cost.memory > _SLIGHT * limits.request_bytes:
        _check_memory(limits, what, cost)


def _check_memory(limits: Limits, what: str, cost: Cost) -> None:
    needed = cost.memory + cost.model_memory
    within(limits, "request_bytes", f"the bytes of memory for {what}", needed)


def check_model(limits: Limits, method: Method, *, is_new: bool = True) -> None:
    """What a model does of its own accord must fit, since no later write is refused for that."""
    costs = costs_of(method)
    within(limits, "members", "members", len(method.extents))
    within(limits, "particle_values", "particles times kernel parameters", method.size)
    within(limits, "history_values", "history times item length", costs.history_values())
    for each in method.extents:
        check_cost(limits, "one pass over the history", Cost(each.size * each.history))
    fewer = "which grows with particles and kernel parameters"
    _check_memory(limits, f"this model, {fewer}", costs.of_learning(math.inf))
    if is_new:
        check_cost(limits, f"this model's warm-up, {fewer}", costs.of_warm_up())


def check_batch(
    limits: Limits, state: State, body: Body, wanted: Wanted, *, learning: bool
) -> Cost:
    costs = costs_of(state.method)
    within(limits, "batch_items", "items", body.count)
    if wanted.posterior:
        summaries = body.count * costs.parameters
        within(limits, "posteriors", "items times parameters, with include=posterior", summaries)
    cost = costs.of_items(body.count, body.size, wanted, learning=learning)
    if cost.memory > _SLIGHT * limits.request_bytes:
        cost = cost.plus(costs.of_learning(state.learner.n))
    check_cost(limits, "this batch", cost)
    return cost


def check_bins(limits: Limits, state: State, batch: Batch, cost: Cost, *, learning: bool) -> Cost:
    """A batch's cost with its bins, which are known only once it has been read."""
    if not batch.items.bins:
        return cost
    cost = cost.plus(costs_of(state.method).of_bins(batch.items, learning=learning))
    check_cost(limits, "this batch, which grows with its bins", cost)
    return cost
