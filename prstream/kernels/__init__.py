"""The kernels k(x | u), one file for each family."""

from prstream.errors import InvalidSpecError, choices, quoted
from prstream.kernels.base import Kernel
from prstream.kernels.normal import NormalKernel
from prstream.spec.schema import Spec

KERNELS: dict[str, type[Kernel]] = {"normal": NormalKernel}


def kernel_for(spec: Spec) -> Kernel:
    if spec.kernel not in KERNELS:
        raise InvalidSpecError(
            f"kernel: {quoted(spec.kernel)} is unknown; {choices(spec.kernel, KERNELS)}",
            field="kernel",
        )
    return KERNELS[spec.kernel](spec)
