"""Posteriors of items that are measured more finely than the particles are spaced.

Such a posterior would sit on the nearest particle, with an sd of 0. The estimate can show no
detail at that scale, so there it has the shape of P_0, and the posterior is found by quadrature.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from prstream.data.rows import Rows
from prstream.kernels.initial import FARTHEST_Z, Spread
from prstream.numerics.arrays import Floats
from prstream.summaries.mixing import Support

_FEWEST_UNDER_KERNEL = 4  # particles
_NODES = 512
_NEGLIGIBLE_NATS = 20
_MOST_ZOOMS = 8


class QuadratureSupport(Support):
    """For one continuous mixed parameter. `log_kernel(item, z)` has shape (nodes,)."""

    def __init__(
        self, plain: Support, piece: Spread, log_kernel: Callable[[Rows, Floats], Floats]
    ) -> None:
        super().__init__(plain.axes, plain.values, plain.initial)
        self._piece = piece
        self._log_kernel = log_kernel

    def finer(
        self, items: Rows, kernel: Floats, posteriors: Floats
    ) -> Iterator[tuple[int, Support, Floats]]:
        spread = self.off_atoms(0)
        # An index would lay the copies out by column, and a row's sum would depend on the batch.
        own, masses = kernel.take(spread, axis=1), posteriors.take(spread, axis=1)
        peaks, totals = own.max(axis=1, initial=0), masses.sum(axis=1)
        is_sparse = own.sum(axis=1) < _FEWEST_UNDER_KERNEL * peaks
        # Where the masses pull the posterior away from the kernel's peak, they are to be believed.
        is_at_peak = np.vecdot(own, masses) > 0.01 * peaks * totals
        for row in np.flatnonzero(is_sparse & is_at_peak).tolist():
            nodes, weights = self._quadrature(items[row : row + 1])
            atoms = self.atoms(0, posteriors[row : row + 1])[0]
            values = np.r_[[atom.at for atom in atoms], nodes]
            finer = np.r_[[atom.mass for atom in atoms], totals[row] * weights]
            yield row, Support(self.axes, values[np.newaxis], finer), finer

    def _quadrature(self, item: Rows) -> tuple[Floats, Floats]:
        low, high = -FARTHEST_Z, FARTHEST_Z
        for _ in range(_MOST_ZOOMS):
            z = np.full((self._piece.width, _NODES), FARTHEST_Z)  # which is on no atom
            z[0] = np.linspace(low, high, _NODES)
            log_weights = np.maximum(self._log_kernel(item, z), -1e300) - z[0] ** 2 / 2
            inside = np.flatnonzero(log_weights >= log_weights.max() - _NEGLIGIBLE_NATS)
            if inside[-1] - inside[0] > _NODES // 2:
                break
            low, high = z[0, max(inside[0] - 1, 0)], z[0, min(inside[-1] + 1, _NODES - 1)]
        return self._piece.continuous(z[0]), special.softmax(log_weights)
