"""Live estimates of the distribution behind a stream of numbers, by predictive recursion.

The public interface is the names below and the classes in `prstream.results`.
"""

from prstream import results
from prstream.errors import (
    InvalidObservationError,
    InvalidRequestError,
    InvalidSpecError,
    NotApplicableError,
    PrstreamError,
    UnreadableModelError,
    WarmingUpError,
)
from prstream.fitting import fit
from prstream.kernels.custom import CustomKernel
from prstream.model import Model, compare

__version__ = "0.1.0"

__all__ = [
    "CustomKernel",
    "InvalidObservationError",
    "InvalidRequestError",
    "InvalidSpecError",
    "Model",
    "NotApplicableError",
    "PrstreamError",
    "UnreadableModelError",
    "WarmingUpError",
    "compare",
    "fit",
    "results",
]
