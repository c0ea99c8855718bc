"""Reading a model's estimate. A read that needs one answers 409 during the warm-up."""

from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response
from pydantic import Field

from prstream import results
from prstream.errors import invalid, quoted
from prstream_service.http.routes.common import (
    MODEL,
    MemberOptions,
    Name,
    Options,
    QuantileOptions,
    answer,
    count_quantiles,
    example,
    limits_of,
)
from prstream_service.http.table import Access, Router
from prstream_service.wire.costs import Cost, Costs
from prstream_service.wire.limits import within

router = Router(Access.READ, "estimates")

_QUANTILES = {"0.025": 41.2, "0.25": 43.9, "0.5": 45.0, "0.75": 46.2, "0.975": 49.1}


class IntervalOptions(Options):
    level: float | None = None
    """Such as 0.95, to add intervals."""
    interval_method: str | None = None
    """bootstrap, permutation or quasi_bayes; by default, the one that covers best."""


class DensityOptions(MemberOptions):
    parameter: list[str] = []
    """A mixed parameter, such as mean or sd[0]; give two for a surface."""
    points: int | None = Field(None, ge=2)
    """Along each side of the grid: by default 200, or 64 for a surface."""


class ProbabilityOptions(MemberOptions, IntervalOptions):
    parameter: str | None = None
    low: float | None = Field(None, allow_inf_nan=True)
    high: float | None = Field(None, allow_inf_nan=True)


class NextItem(Options):
    se: float | None = None
    """The standard error of the next item."""
    exposure: float | None = None
    """The next count's exposure."""
    trials: float | None = None
    """The next item's number of trials."""
    covariates: list[float] = []
    """The next item's covariates; repeat it for each."""

    def fields(self) -> dict[str, Any]:
        return self.model_dump(include=set(NextItem.model_fields), exclude_defaults=True)


class PredictiveOptions(QuantileOptions, NextItem, IntervalOptions):
    x: list[float] = []
    """Where to evaluate it; repeat it for several. By default, a grid that draws it well."""
    points: int = Field(200, ge=2)
    """The size of that grid."""
    coordinate: int | str | None = Field(None, union_mode="left_to_right")
    """Counted from 0, or one of the spec's `columns`; by default the first that is not given."""
    given: list[str] = Field([], examples=[["0:81", "1:120"]])
    """The known value of another coordinate, as number:value or name:value. Repeat it for more."""


class SampleOptions(NextItem, MemberOptions):
    count: int = Field(100, ge=0)
    seed: int | None = Field(None, ge=0)
    """With none, the draws change only as n does."""
    of: Literal["predictive", "mixing"] = "predictive"


class RecentOptions(Options):
    limit: int = Field(100, ge=0)
    """At most 1,000 are kept."""


@router.get(
    f"{MODEL}/mixing",
    response_model=results.Mixing,
    responses=example(
        {
            "n": 812,
            "parameters": {"mean": {"mean": 45.1, "sd": 1.9, "quantiles": _QUANTILES, "atoms": []}},
            "correlation": [[1.0]],
        }
    ),
)
async def mixing(
    request: Request, name: Name, options: Annotated[QuantileOptions, Query()]
) -> Response:
    """The mixing distribution: how each kernel parameter varies between observations."""
    quantiles = count_quantiles(request, options.q)
    return await answer(
        request,
        name,
        lambda model: model.mixing(options.q or None, member=options.member),
        lambda costs, n: costs.of_summaries(n, quantiles),
    )


@router.get(f"{MODEL}/mixing/density", response_model=results.MixingDensity)
async def mixing_density(
    request: Request, name: Name, options: Annotated[DensityOptions, Query()]
) -> Response:
    """A smoothed density of one parameter, or a surface over two."""
    limits, labels = limits_of(request), options.parameter or None
    limit = "surface_points" if options.parameter[1:] else "points"
    within(limits, limit, "points", options.points)
    return await answer(
        request,
        name,
        lambda model: model.mixing_density(labels, points=options.points, member=options.member),
    )


@router.get(
    f"{MODEL}/mixing/probability",
    response_model=results.MixingProbability,
    responses=example({"n": 812, "parameter": "mean", "probability": 0.31}),
)
async def mixing_probability(
    request: Request, name: Name, options: Annotated[ProbabilityOptions, Query()]
) -> Response:
    """The probability that low ≤ parameter ≤ high. Either end may be left out."""
    return await answer(
        request,
        name,
        lambda model: model.mixing_probability(**dict(options)),
        lambda costs, n: costs.of_estimate(n, 1, 0, interval=options.level is not None),
    )


@router.get(f"{MODEL}/particles", response_model=results.Particles)
async def particles(
    request: Request, name: Name, options: Annotated[MemberOptions, Query()]
) -> Response:
    """The mixing distribution as weighted points."""
    return await answer(request, name, lambda model: model.particles(member=options.member))


@router.get(
    f"{MODEL}/predictive",
    response_model=results.Predictive,
    responses=example(
        {
            "n": 812,
            "x": [44.0, 50.0],
            "density": [0.19, 0.008],
            "cdf": [0.27, 0.99],
            "quantiles": _QUANTILES,
            "mean": 45.1,
            "assumed": {"se": 0.0},
        }
    ),
)
async def predictive(
    request: Request, name: Name, options: Annotated[PredictiveOptions, Query()]
) -> Response:
    """The distribution of one coordinate of the next observation."""
    limits, given = limits_of(request), _given(options.given)
    points = len(options.x) or options.points
    quantiles = count_quantiles(request, options.q)
    within(limits, "points", "points", max(points, options.points))
    return await answer(
        request,
        name,
        lambda model: model.predictive(
            options.x or None,
            q=options.q or None,
            points=options.points,
            coordinate=options.coordinate,
            given=given,
            level=options.level,
            interval_method=options.interval_method,
            member=options.member,
            **options.fields(),
        ),
        lambda costs, n: costs.of_estimate(
            n, points, quantiles, interval=options.level is not None
        ),
    )


def _given(pairs: list[str]) -> dict[int | str, float]:
    given: dict[int | str, float] = {}
    for pair in pairs:
        coordinate, _, value = pair.rpartition(":")  # a name may hold a colon
        try:
            given[_number_or_name(coordinate)] = float(value)
        except ValueError:
            raise invalid("given", f"must look like 0:81.5, not {quoted(pair)}") from None
    if len(given) < len(pairs):
        raise invalid("given", "names a coordinate twice")
    return given


def _number_or_name(coordinate: str) -> int | str:
    try:
        return int(coordinate)
    except ValueError:
        if not coordinate:
            raise
        return coordinate


@router.get(f"{MODEL}/samples", response_model=results.Samples)
async def samples(
    request: Request, name: Name, options: Annotated[SampleOptions, Query()]
) -> Response:
    """Random observations from the predictive, or parameter values from the mixing distribution."""
    limits = limits_of(request)
    within(limits, "samples", "count", options.count)

    def price(costs: Costs, n: int) -> Cost:
        length = costs.parameters if options.of == "mixing" else costs.dim
        within(limits, "sample_values", "count times a sample's length", options.count * length)
        return costs.of_samples(n, options.count, length)

    return await answer(
        request,
        name,
        lambda model: model.sample(
            options.count,
            seed=options.seed,
            of=options.of,
            member=options.member,
            **options.fields(),
        ),
        price,
    )


@router.get(f"{MODEL}/attrition", response_model=results.Attrition)
async def attrition(
    request: Request, name: Name, options: Annotated[MemberOptions, Query()]
) -> Response:
    """How far the mass has gathered on a few particles."""
    return await answer(
        request, name, lambda model: model.attrition(member=options.member), Costs.of_diagnosis
    )


@router.get(f"{MODEL}/recent", response_model=results.Recent)
async def recent(
    request: Request, name: Name, options: Annotated[RecentOptions, Query()]
) -> Response:
    """The latest observations, with the scores that they got on arrival."""
    return await answer(request, name, lambda model: model.recent(options.limit))


@router.get(f"{MODEL}/clusters", response_model=results.Clusters)
async def clusters(
    request: Request, name: Name, options: Annotated[MemberOptions, Query()]
) -> Response:
    """For `dp` and `finite`: how many clusters there are, and what they are like."""
    return await answer(request, name, lambda model: model.clusters(member=options.member))


@router.get(f"{MODEL}/features", response_model=results.Features)
async def features(
    request: Request, name: Name, options: Annotated[MemberOptions, Query()]
) -> Response:
    """For `buffet`: how many features there are, and what each adds to an observation."""
    return await answer(request, name, lambda model: model.features(member=options.member))


@router.get(f"{MODEL}/state", response_model=results.HiddenState)
async def state(
    request: Request, name: Name, options: Annotated[QuantileOptions, Query()]
) -> Response:
    """For `state_space` and `dynamic_logit`: the level or the coefficients, as they now are."""
    quantiles = count_quantiles(request, options.q)
    return await answer(
        request,
        name,
        lambda model: model.state(options.q or None, member=options.member),
        lambda costs, n: costs.of_state(n, quantiles),
    )


@router.get(f"{MODEL}/members", response_model=results.Members)
async def members(request: Request, name: Name) -> Response:
    """For an ensemble: each member's evidence and weight."""
    return await answer(request, name, lambda model: model.members())
