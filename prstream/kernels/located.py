"""The hint that lets rebalancing propose particles near the data."""

from typing import ClassVar

from prstream.kernels.base import Kernel


class LocatedKernel(Kernel):
    """A kernel with a parameter that shifts it: adding d to that adds d to an observation."""

    location_parameter: ClassVar[str]
