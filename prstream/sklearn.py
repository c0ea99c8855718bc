"""A scikit-learn density estimator."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from prstream.distributions import Frozen
from prstream.engine import columns
from prstream.engine.planning import spec_for
from prstream.errors import WarmingUpError
from prstream.fitting import fit
from prstream.model import Model
from prstream.numerics.arrays import Floats
from prstream_common.columns import Names, Row

try:
    from sklearn.base import BaseEstimator, DensityMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    _NEEDS = "prstream.sklearn needs scikit-learn 1.6 or later; pip install scikit-learn"
    raise ImportError(_NEEDS, name="sklearn") from error

__all__ = ["MixtureDensity"]


class MixtureDensity(DensityMixin, BaseEstimator):  # type: ignore[misc]
    """A density estimator with `KernelDensity`'s methods, which needs no bandwidth.

    Args:
        spec: a model's spec, without its `dim`. `prstream.fit` chooses what it leaves open.
        random_state: a seed or a `RandomState`, which takes the place of the spec's `seed`.

    Attributes:
        model_: the fitted `prstream.Model`.

    >>> from prstream.sklearn import MixtureDensity
    >>> points = np.random.default_rng(0).normal(size=(300, 1))
    >>> density = MixtureDensity().fit(points[:200]).partial_fit(points[200:])
    >>> density.score_samples([[0.0], [2.0]]).round(), round(density.score([[0.0], [2.0]]))
    (array([-1., -3.]), -4)
    >>> density.sample(5, random_state=0).shape
    (5, 1)
    """

    def __init__(self, spec: Mapping[str, Any] | None = None, *, random_state: Any = None) -> None:
        self.spec = spec
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: object = None) -> Self:  # noqa: N803
        """Start again, learn the rows of `X` as a set, and return `self`. `y` is ignored."""
        rows = self._rows(X, reset=True, ensure_min_samples=2)
        self.model_ = fit(rows, self._whole_spec())
        return self

    def partial_fit(self, X: ArrayLike, y: object = None) -> Self:  # noqa: N803
        """Learn the rows of `X` in order, after any earlier ones, and return `self`."""
        is_first = not self.__sklearn_is_fitted__()
        rows = self._rows(X, reset=is_first)
        model = Model(spec_for(rows.shape[1], self._whole_spec())) if is_first else self.model_
        model.observe(rows)
        self.model_ = model
        return self

    def score_samples(self, X: ArrayLike) -> Floats:  # noqa: N803
        """The log density of each row of `X`."""
        distribution = self._distribution()
        return np.reshape(distribution.logpdf(self._rows(X, reset=False)), -1)

    def score(self, X: ArrayLike, y: object = None) -> float:  # noqa: N803
        """The total log density of the rows of `X`. `y` is ignored."""
        return float(self.score_samples(X).sum())

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Floats:
        """Random rows, of shape `(n_samples, features)`. `random_state` seeds them."""
        drawn = self._distribution().rvs(n_samples, random_state)
        rows: Floats = np.reshape(drawn, (n_samples, len(self._places)))
        return rows[:, np.argsort(self._places)]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _rows(self, table: ArrayLike, **checks: Any) -> Floats:
        rows: Floats = validate_data(self, table, dtype=np.float64, **checks)
        return rows[:, self._places]

    @property
    def _places(self) -> list[int]:
        """Where the model's coordinates are among the features: a spec may name its own."""
        places = list(range(self.n_features_in_))
        if not hasattr(self, "feature_names_in_"):
            return places
        found: Any = columns.arranged(
            Row(places, self.feature_names_in_), Names.in_spec(self.spec or {})
        )
        return list(found)

    def _whole_spec(self) -> dict[str, Any]:
        spec = dict(self.spec or {})
        if self.n_features_in_ > 1 and hasattr(self, "feature_names_in_"):
            spec.setdefault("columns", list(Names.in_spec(spec).listed or self.feature_names_in_))
        if self.random_state is not None:
            spec["seed"] = int(check_random_state(self.random_state).randint(2**31))
        return spec

    def _distribution(self) -> Frozen:
        check_is_fitted(self)
        model = copy.copy(self.model_)
        with suppress(WarmingUpError):
            return model.distribution()
        model.refit()  # in the copy alone, so that later rows still count toward the warm-up
        return model.distribution()
