"""The initial distribution: a map from standard normal coordinates z to kernel parameters.

Particles are drawn, and moved, in z. So boxes, atoms and correlation matrices are all the same
to the code that does it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from prstream.arrays import Floats, Indices
from prstream.axes import Axis
from prstream.spec.distributions import Continuous, Discrete

Values = dict[str, Floats]  # for each parameter, an array of shape (entries, particles)

FARTHEST_Z = 8.0  # past this, Φ(z) rounds to 1
_TAIL_SHARE = 16  # one particle in this many is drawn with z doubled


class Piece(ABC):
    """A run of a parameter's entries, independent of all other pieces."""

    width: int = 0  # how many coordinates of z it takes
    axes: tuple[Axis, ...] = ()  # one for each entry, unless the piece is fixed

    @abstractmethod
    def values(self, z: Floats) -> Floats:
        """From (width, particles) to (entries, particles)."""


class Fixed(Piece):
    def __init__(self, value: float) -> None:
        self.value = value

    def values(self, z: Floats) -> Floats:
        return np.full((1, z.shape[1]), self.value)


class Listed(Piece):
    """A discrete distribution."""

    width = 1

    def __init__(self, label: str, distribution: Discrete) -> None:
        self.points = np.array(distribution.values)
        self.probabilities = distribution.probabilities
        self.axes = (Axis(label, tuple(dict.fromkeys(distribution.values))),)

    def values(self, z: Floats) -> Floats:
        return self.points[_category(z, self.probabilities)]


class Spread(Piece):
    """A continuous distribution. If it has atoms, a second coordinate chooses among them."""

    def __init__(self, label: str, distribution: Continuous, limits: tuple[float, float]) -> None:
        self.distribution = distribution
        self.limits = limits
        self.width = 2 if distribution.atoms else 1
        places = tuple(atom.at for atom in distribution.atoms)
        self.axes = (Axis(label, places, distribution.far_reaching),)

    def values(self, z: Floats) -> Floats:
        with np.errstate(over="ignore"):
            values = np.clip(self.distribution.from_normal(z[:1]), *self.limits)
        if atoms := self.distribution.atoms:
            masses = [atom.mass for atom in atoms]
            chosen = _category(z[1:], np.array([*masses, 1 - sum(masses)]))
            for index, atom in enumerate(atoms):
                values[chosen == index] = atom.at
        return values


def _category(z: Floats, probabilities: Floats) -> Indices:
    return np.searchsorted(np.cumsum(probabilities[:-1]), special.ndtr(z), side="right")


class InitialDistribution:
    """P_0: the product of every parameter's pieces."""

    def __init__(self, pieces: Mapping[str, Sequence[Piece]]) -> None:
        self._pieces = pieces
        flat = [piece for group in pieces.values() for piece in group]
        self.axes = [axis for piece in flat for axis in piece.axes]
        self.width = sum(piece.width for piece in flat)
        self._listed = [piece for piece in flat if isinstance(piece, Listed)]
        self.is_grid = len(self._listed) == self.width
        self.far_reaching = np.array(
            [
                index == 0 and piece.axes[0].far_reaching
                for piece in flat
                for index in range(piece.width)
            ],
            dtype=np.bool_,
        )

    def values(self, z: Floats) -> tuple[Values, Floats]:
        """Every parameter's values, and the mixed ones again, as (axes, particles).

        `z` has shape (width, particles). On a grid, it holds the values themselves.
        """
        if not self.is_grid:
            z = np.clip(z, -FARTHEST_Z, FARTHEST_Z)
        values: Values = {}
        mixed = [z[:0]]
        start = 0
        for name, group in self._pieces.items():
            entries = [z[:0]]
            for piece in group:
                own = z[start : start + piece.width]
                start += piece.width
                entries.append(own if self.is_grid and piece.axes else piece.values(own))
                if piece.axes:
                    mixed.append(entries[-1])
            values[name] = np.concatenate(entries)
        return values, np.concatenate(mixed)

    def draw(self, count: int, sampling: str, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Coordinates of shape (width, particles), and the masses that make them stand for P_0."""
        if self.is_grid:
            return self._grid()
        wide = count // _TAIL_SHARE if self.far_reaching.any() else 0
        z = standard_normals(self.width, count - wide, sampling, random)
        if not wide:
            return z, np.full(count, 1 / count)
        tails = standard_normals(self.width, wide, sampling, random)
        tails[self.far_reaching] *= 2
        z = np.concatenate([z, tails], axis=1)
        share = wide / count
        log_proposal = np.logaddexp(math.log1p(-share), math.log(share) + self.log_doubling(z))
        return z, special.softmax(-log_proposal)

    def log_doubling(self, z: Floats) -> Floats:
        """The log density of z with its far-reaching coordinates doubled, relative to P_0's."""
        ratio: Floats = np.sum(0.375 * z[self.far_reaching] ** 2 - math.log(2), axis=0)
        return ratio

    def _grid(self) -> tuple[Floats, Floats]:
        if not self._listed:
            return np.empty((0, 1)), np.ones(1)
        points = np.meshgrid(*(piece.points for piece in self._listed), indexing="ij")
        masses = np.meshgrid(*(piece.probabilities for piece in self._listed), indexing="ij")
        return np.reshape(points, (self.width, -1)), np.prod(masses, axis=0).ravel()


def standard_normals(width: int, count: int, sampling: str, random: np.random.Generator) -> Floats:
    if sampling == "iid":
        return random.standard_normal((width, count))
    # scipy.stats takes half a second to import, which a model loaded from storage never needs.
    from scipy.stats import qmc

    points = qmc.Sobol(width, bits=52, rng=random).random_base2((count - 1).bit_length())
    return np.clip(special.ndtri(np.ascontiguousarray(points[:count].T)), -FARTHEST_Z, FARTHEST_Z)
