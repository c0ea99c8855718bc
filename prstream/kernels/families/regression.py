"""The regression kernel: x = intercept + Σ ar · lagged x + Σ slopes · covariates + sd · error."""

from collections.abc import Mapping

import numpy as np

from prstream.data.items import ItemField, ItemShape
from prstream.data.rows import Rows
from prstream.kernels.auto import center_and_spread
from prstream.kernels.base import Components
from prstream.kernels.families.linear import LinearComponents
from prstream.kernels.families.student_t import DEGREES_OF_FREEDOM
from prstream.kernels.initial import InitialDistribution, Values
from prstream.kernels.lines import regressors
from prstream.kernels.located import LocatedKernel
from prstream.kernels.parameters import POSITIVE, REAL, Parameter
from prstream.numerics.arrays import LARGEST, SMALLEST, UNKNOWN_UNIT, Floats
from prstream.spec.distributions import (
    Choice,
    Continuous,
    Normal,
    WideIntercept,
    WideLocation,
    WideScale,
)
from prstream.spec.schema import Spec


class RegressionKernel(LocatedKernel):
    name = "regression"
    location_parameter = "intercept"
    scale_parameter = "sd"
    dims = range(1, 2)
    takes_regressors = True
    optional = ("df",)

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._ar = Parameter("ar", REAL, len(spec.lags))
        self._slopes = Parameter("slopes", REAL, spec.covariates)
        self.parameters = [
            Parameter("intercept"),
            self._ar,
            self._slopes,
            Parameter("sd", POSITIVE),
        ]
        if "df" in spec.parameters:
            self.parameters.append(DEGREES_OF_FREEDOM)
        fields = {"covariates": ItemField(length=spec.covariates)} if spec.covariates else {}
        self.shape = ItemShape(1, fields)

    def typical_fields(self, recent: Rows) -> dict[str, float | Floats]:
        if not self.spec.covariates:
            return {}
        known = recent.columns["covariates"][~np.isnan(recent.x[:, 0])]
        return {"covariates": known[-1] if len(known) else np.zeros(self.spec.covariates)}

    def choose(self, rows: Rows) -> Mapping[str, Choice]:
        center, spread = center_and_spread(rows.x[:, 0], UNKNOWN_UNIT)
        lags = len(self.spec.lags)
        covariates = [center_and_spread(column) for column in regressors(rows).T[lags:]]
        pivots = [center] * lags + [pivot for pivot, _ in covariates]
        chosen: dict[str, Choice] = {
            "intercept": WideIntercept(center=center, spread=spread, pivots=pivots),
            # Wider than the normal kernel's: streams pass between calm and bursts.
            "sd": WideScale(median=0.3 * spread, log_spread=1.6),
        }
        for label in self._ar.labels:
            chosen[label] = Normal(dist="normal", mean=0.5 / lags, sd=0.5)
        for label, (_, own) in zip(self._slopes.labels, covariates, strict=True):
            chosen[label] = WideLocation(center=0, spread=min(max(spread / own, SMALLEST), LARGEST))
        return chosen

    def initial(self, chosen: Mapping[str, Continuous]) -> InitialDistribution:
        independent, intercept = super().initial(chosen), chosen.get("intercept")
        if isinstance(intercept, WideIntercept):
            return _TiedIntercept(independent, intercept)
        return independent

    def components(self, values: Values, blur: Floats) -> Components:
        coefficients = np.concatenate([values["ar"], values["slopes"]])
        df = values["df"][0] if "df" in values else None
        return LinearComponents(
            values["intercept"][0], coefficients, values["sd"][0] ** 2 + blur, df
        )


class _TiedIntercept(InitialDistribution):
    """An "auto" intercept follows the coefficients, so that each particle's line meets the data."""

    def __init__(self, independent: InitialDistribution, intercept: WideIntercept) -> None:
        super().__init__(independent.pieces)
        self._intercept = intercept
        if len(intercept.pivots) != len(self.pieces["ar"]) + len(self.pieces["slopes"]):
            raise ValueError("the intercept needs a pivot for each regressor")

    def values(self, z: Floats) -> tuple[Values, Floats]:
        values, mixed = super().values(z)
        coefficients = np.concatenate([values["ar"], values["slopes"]])
        tied = values["intercept"][0] - np.array(self._intercept.pivots) @ coefficients
        ((_, piece),) = self.spreads("intercept").values()
        # The intercept is the first parameter, so it has the first coordinates and axis.
        mixed[0] = np.where(piece.is_on_atom(z), mixed[0], tied.clip(-LARGEST, LARGEST))
        values["intercept"] = mixed[:1]
        return values, mixed
