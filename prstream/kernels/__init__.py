"""The kernels k(x | u), one file for each family. A kernel with a `name` registers itself."""

import importlib
import pkgutil

from prstream.errors import InvalidSpecError, choices, quoted
from prstream.kernels.base import KERNELS, Kernel
from prstream.spec.schema import Spec

__all__ = ["KERNELS", "kernel_for"]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")


def kernel_for(spec: Spec) -> Kernel:
    if spec.kernel not in KERNELS:
        raise InvalidSpecError(
            f"kernel: {quoted(spec.kernel)} is unknown; {choices(spec.kernel, sorted(KERNELS))}",
            field="kernel",
        )
    return KERNELS[spec.kernel](spec)
