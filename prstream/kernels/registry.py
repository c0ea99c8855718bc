"""The kernels by name. One that has a `name` registers itself when its file is imported."""

import importlib
import pkgutil

from prstream.errors import InvalidSpecError, choices, quoted
from prstream.kernels import families
from prstream.kernels.base import KERNELS, Kernel
from prstream.spec.schema import Spec

__all__ = ["KERNELS", "kernel_for"]

for _module in pkgutil.iter_modules(families.__path__):
    importlib.import_module(f"{families.__name__}.{_module.name}")


def kernel_for(spec: Spec) -> Kernel:
    if spec.kernel not in KERNELS:
        raise InvalidSpecError(
            f"kernel: {quoted(spec.kernel)} is unknown; {choices(spec.kernel, sorted(KERNELS))}",
            field="kernel",
        )
    return KERNELS[spec.kernel](spec)
