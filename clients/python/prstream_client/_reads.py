"""The methods of a model that read its estimate. `prstream.Model` documents their arguments."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any, Literal, TypeVar

from prstream_client import errors, results
from prstream_client._decoding import decode
from prstream_client._incidents import Labels, find_incidents
from prstream_client._items import Shape, plain
from prstream_client._session import Session, json_of, path_of
from prstream_client._steps import Steps, operation
from prstream_client._times import moments
from prstream_common.columns import Names

Result = TypeVar("Result")

_POINTS_PER_ADDRESS = 250  # proxies commonly refuse an address of over 8 kB


class Reads:
    def __init__(self, session: Session, name: str) -> None:
        self._session = session
        self._path = path_of(name)
        self._shape: Shape | None = None
        self._names_met = Names()  # in the first frame that was learned through this object
        self.name = name

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name} at {self._session.url}>"

    def _json(self, route: str, **query: Any) -> Steps[dict[str, Any]]:
        return json_of((yield from self._session.send("GET", self._path + route, plain(query))))

    def _get(self, kind: type[Result], route: str, /, **query: Any) -> Steps[Result]:
        return decode(kind, (yield from self._json(route, **query)))

    def _known_shape(self) -> Steps[Shape]:
        if self._shape is None:
            try:
                self._shape = Shape.of((yield from self._json(""))["spec"])
            except errors.ModelNotFoundError:
                return Shape()
        return self._shape

    def _known_names(self) -> Steps[Names]:
        return (yield from self._known_shape()).names or self._names_met

    def _coordinate(self, key: Any) -> Steps[Any]:
        """The service cannot tell the name "0" from a place, and has not seen our frames."""
        names = (yield from self._known_names()).listed if isinstance(key, str) else ()
        return names.index(key) if key in names else key

    @operation
    def describe(self, *, member: str | None = None) -> Steps[results.Description]:
        """The spec, the count of observations, and any warnings."""
        return self._get(results.Description, "", member=member)

    @operation
    def mixing(self, q: Any = None, *, member: str | None = None) -> Steps[results.Mixing]:
        """Each mixed parameter's mean, sd, atoms and quantiles, at the levels `q`."""
        return self._get(results.Mixing, "/mixing", q=q, member=member)

    @operation
    def mixing_density(
        self,
        parameter: str | Sequence[str] | None = None,
        *,
        points: int | None = None,
        member: str | None = None,
    ) -> Steps[results.MixingDensity]:
        """A smoothed density of one parameter on 200 points, or of two on 64 by 64."""
        query = {"parameter": parameter, "points": points, "member": member}
        return self._get(results.MixingDensity, "/mixing/density", **query)

    @operation
    def mixing_probability(
        self,
        parameter: str | None = None,
        low: float | None = None,
        high: float | None = None,
        *,
        level: float | None = None,
        interval_method: str | None = None,
        member: str | None = None,
    ) -> Steps[results.MixingProbability]:
        """The probability that low ≤ parameter ≤ high, with an interval if given a `level`."""
        query = {"parameter": parameter, "low": low, "high": high, "member": member}
        query |= {"level": level, "interval_method": interval_method}
        return self._get(results.MixingProbability, "/mixing/probability", **query)

    @operation
    def particles(self, *, member: str | None = None) -> Steps[results.Particles]:
        """The mixing distribution as weighted points."""
        return self._get(results.Particles, "/particles", member=member)

    @operation
    def predictive(
        self,
        /,
        x: Any = None,
        *,
        q: Any = None,
        points: int = 200,
        coordinate: int | str | None = None,
        given: Mapping[Any, float] | None = None,
        level: float | None = None,
        interval_method: str | None = None,
        member: str | None = None,
        **fields: Any,
    ) -> Steps[results.Predictive]:
        """The distribution of one coordinate of the next observation.

        A long `x` takes several requests, between which another client's write may fall.
        """
        coordinate = yield from self._coordinate(coordinate)
        query = {"q": q, "points": points, "coordinate": coordinate, "member": member, **fields}
        query |= {"level": level, "interval_method": interval_method}
        query["given"] = []
        for key, value in () if given is None else given.items():
            query["given"].append(f"{(yield from self._coordinate(key))}:{plain(value)}")
        grid = plain(x)
        if not isinstance(grid, list):
            return (yield from self._get(results.Predictive, "/predictive", x=grid, **query))
        replies = []
        for start in range(0, max(len(grid), 1), _POINTS_PER_ADDRESS):
            part = grid[start : start + _POINTS_PER_ADDRESS]
            replies.append((yield from self._json("/predictive", x=part, **query)))
        whole = _joined(replies, ("x", "density", "cdf"), len(grid))
        if "band" in whole:
            whole["band"] = _joined([each["band"] for each in replies], ("low", "high"), len(grid))
        return decode(results.Predictive, whole)

    @operation
    def sample(
        self,
        /,
        count: int = 100,
        *,
        seed: int | None = None,
        of: Literal["predictive", "mixing"] = "predictive",
        member: str | None = None,
        **fields: Any,
    ) -> Steps[results.Samples]:
        """Draw observations, or parameter values. With no seed, draws change only as n does."""
        query = {"count": count, "seed": seed, "of": of, "member": member, **fields}
        return self._get(results.Samples, "/samples", **query)

    @operation
    def attrition(self, *, member: str | None = None) -> Steps[results.Attrition]:
        """How far the mass has gathered on a few particles."""
        return self._get(results.Attrition, "/attrition", member=member)

    @operation
    def recent(self, limit: int = 100) -> Steps[results.Recent]:
        """Up to 1,000 of the latest observations, with the scores that they got on arrival."""
        return self._get(results.Recent, "/recent", limit=limit)

    @operation
    def forecast(
        self, horizon: int | str | timedelta = 12, q: Any = None, *, member: str | None = None
    ) -> Steps[results.Forecast]:
        """Quantiles of each of the next values: so many steps, or for a metric such as "2h"."""
        length = f"{horizon.total_seconds():f}s" if isinstance(horizon, timedelta) else horizon
        return self._get(results.Forecast, "/forecast", horizon=length, q=q, member=member)

    @operation
    def timeline(
        self, from_: Any = None, to: Any = None, points: int | None = None
    ) -> Steps[results.Timeline]:
        """A metric's values between two moments, beside what was predicted for them then."""
        query = {"from": moments(from_), "to": moments(to), "points": points}
        return self._get(results.Timeline, "/timeline", **query)

    @operation
    def incidents(
        self,
        status: Literal["open", "recovered", "accepted"] | None = None,
        *,
        label: Labels = None,
        from_: Any = None,
        to: Any = None,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Steps[results.Incidents]:
        """A metric's latest 100 incidents, newest first; or those that overlap two moments."""
        query = {"status": status, "limit": limit, "cursor": cursor}
        return find_incidents(self._session, self._path, label, from_, to, **query)

    @operation
    def settings(self) -> Steps[results.Settings]:
        """The labels, the alarm, what counts as an incident, and the silences."""
        return self._get(results.Settings, "/settings")

    @operation
    def compare(
        self,
        other: "str | Reads | None" = None,
        *,
        at: Any = None,
        window: float | str | timedelta | None = None,
        q: Any = None,
    ) -> Steps[results.Comparison]:
        """Whether, and where, it differs from another model of this service, or changed `at`."""
        length = window.total_seconds() if isinstance(window, timedelta) else window
        query = {"with": other.name if isinstance(other, Reads) else other, "q": q}
        return self._get(results.Comparison, "/compare", at=moments(at), window=length, **query)

    @operation
    def clusters(self, *, member: str | None = None) -> Steps[results.Clusters]:
        """For `dp` and `finite`: how many clusters there are, and what they are like."""
        return self._get(results.Clusters, "/clusters", member=member)

    @operation
    def features(self, *, member: str | None = None) -> Steps[results.Features]:
        """For `buffet`: how many features there are, and what each adds to an observation."""
        return self._get(results.Features, "/features", member=member)

    @operation
    def state(self, q: Any = None, *, member: str | None = None) -> Steps[results.HiddenState]:
        """For `state_space` and `dynamic_logit`: the level or the coefficients, as they now are."""
        return self._get(results.HiddenState, "/state", q=q, member=member)

    @operation
    def members(self) -> Steps[results.Members]:
        """For an ensemble: each member's evidence and weight."""
        return self._get(results.Members, "/members")

    @operation
    def to_bytes(self) -> Steps[bytes]:
        """The whole model, for `prstream.Model.from_bytes` or a client's `from_bytes`."""
        return (yield from self._session.send("GET", f"{self._path}/export")).content


def _joined(replies: list[dict[str, Any]], columns: Sequence[str], length: int) -> dict[str, Any]:
    # An address cannot ask for no points at all, so the default grid comes back, and is cut.
    joined = {name: [x for reply in replies for x in reply[name]][:length] for name in columns}
    return replies[-1] | joined
