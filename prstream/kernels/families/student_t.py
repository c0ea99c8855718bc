"""The Student-t kernel, whose heavy tails keep one outlier from needing a component of its own."""

from collections.abc import Mapping

from prstream.data.items import ItemShape
from prstream.data.rows import Rows
from prstream.kernels.auto import location_and_scale
from prstream.kernels.base import Components
from prstream.kernels.families.linear import LinearComponents
from prstream.kernels.initial import Values
from prstream.kernels.located import LocatedKernel
from prstream.kernels.parameters import POSITIVE, Parameter
from prstream.numerics.arrays import Floats
from prstream.spec.distributions import Choice, LogUniform

# Above 1, so that the predictive has a mean; from 50 on, the t is as good as normal.
DEGREES_OF_FREEDOM = Parameter(
    "df", POSITIVE, natural=LogUniform(dist="loguniform", low=1.5, high=50)
)


class StudentTKernel(LocatedKernel):
    name = "student_t"
    location_parameter = "loc"
    scale_parameter = "scale"
    dims = range(1, 2)
    parameters = (Parameter("loc"), Parameter("scale", POSITIVE), DEGREES_OF_FREEDOM)
    shape = ItemShape(1, {})

    def choose(self, rows: Rows) -> Mapping[str, Choice]:
        location, scale = location_and_scale(rows.x[:, 0])
        return {"loc": location, "scale": scale}

    def components(self, values: Values, blur: Floats) -> Components:
        variance = values["scale"][0] ** 2 + blur
        return LinearComponents(values["loc"][0], values["loc"][:0], variance, values["df"][0])
