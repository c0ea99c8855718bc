"""The initial distribution: a map from standard normal coordinates z to kernel parameters.

Particles are drawn, and moved, in z. So boxes, atoms and correlation matrices are all the same
to the code that does it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from prstream.kernels.axes import Axis
from prstream.numerics.arrays import Floats, Indices, Mask
from prstream.numerics.pacing import checkpoint
from prstream.spec.distributions import Continuous, Discrete

Values = dict[str, Floats]  # for each parameter, an array of shape (entries, particles)

_FEW_CATEGORIES = 8
FARTHEST_Z = 8.0  # past this, Φ(z) rounds to 1
_TAIL_SHARE = 16  # one particle in this many is stretched
_STRETCH = 2.5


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
        values = self.continuous(z[:1])
        if atoms := self.distribution.atoms:
            chosen = self._atom_at(z[1])
            for index, atom in enumerate(atoms):
                values = np.where(chosen == index, atom.at, values)
        return values

    def _atom_at(self, z: Floats) -> Indices:
        masses = [atom.mass for atom in self.distribution.atoms]
        return _category(z, np.array([*masses, 1 - sum(masses)]))

    def is_on_atom(self, z: Floats) -> Mask | bool:
        return self.width > 1 and self._atom_at(z[1]) < len(self.distribution.atoms)

    def continuous(self, z: Floats) -> Floats:
        """The values at the first coordinate, leaving the atoms aside."""
        with np.errstate(over="ignore"):
            values = self.distribution.from_normal(z.clip(-FARTHEST_Z, FARTHEST_Z))
        return values.clip(*self.limits)

    def coordinate_of(self, values: Floats) -> Floats:
        """The inverse of `continuous`; by bisection, if it has no closed form."""
        with np.errstate(all="ignore"):
            z = self.distribution.to_normal(values)
        if z is not None:
            z = np.where(
                values <= self.limits[0], -np.inf, np.where(values > self.limits[1], np.inf, z)
            )
            return np.fmax(z, -FARTHEST_Z).clip(max=FARTHEST_Z)
        z = np.zeros(values.shape)
        for step in FARTHEST_Z * 0.5 ** np.arange(1, 54):
            checkpoint()
            z += np.where(self.continuous(z) < values, step, -step)
        return z

    def log_density(self, z: Floats) -> Floats:
        """That of the continuous part at the value for z; -inf at the ends of its reach."""
        slope = self.distribution.slope(z)
        inside = (slope > 0) & (np.abs(z) < 0.999 * FARTHEST_Z)
        return np.where(inside, -0.5 * (z**2 + math.log(2 * math.pi)) - np.log(slope), -np.inf)


def _category(z: Floats, probabilities: Floats) -> Indices:
    ends = special.ndtri(np.minimum(np.cumsum(probabilities[:-1]), 1))
    if 0 < len(ends) <= _FEW_CATEGORIES:  # for which a search is slower
        counts: Indices = np.less_equal.outer(ends, z).sum(axis=0)
        return counts
    return ends.searchsorted(z, side="right")


class InitialDistribution:
    """P_0: the product of every parameter's pieces."""

    def __init__(self, pieces: Mapping[str, Sequence[Piece]]) -> None:
        self.pieces = pieces
        flat = [piece for group in pieces.values() for piece in group]
        self.axes = [axis for piece in flat for axis in piece.axes]
        self.width = sum(piece.width for piece in flat)
        self._listed = [piece for piece in flat if isinstance(piece, Listed)]
        self.is_grid = len(self._listed) == self.width
        self._far_reaching = np.zeros(self.width, dtype=np.bool_)
        self._widest = np.zeros(self.width)
        for name in pieces:
            for at, piece in self.spreads(name).values():
                self._far_reaching[at] = piece.distribution.far_reaching
                if self._far_reaching[at] and piece.distribution.support[0] == 0:
                    self._widest[at : at + piece.width] = FARTHEST_Z

    def values(self, z: Floats) -> tuple[Values, Floats]:
        """Every parameter's values, and the mixed ones again, as (axes, particles).

        `z` has shape (width, particles). On a grid, it holds the values themselves.
        """
        values: Values = {}
        mixed = np.empty((len(self.axes), z.shape[1]))
        start = filled = 0
        for name, group in self.pieces.items():
            entries, first = [], filled
            for piece in group:
                checkpoint()
                own, start = z[start : start + piece.width], start + piece.width
                if not (self.is_grid and piece.axes):
                    own = piece.values(own.clip(-FARTHEST_Z, FARTHEST_Z))
                entries.append(own)
                if piece.axes:
                    mixed[filled : filled + len(own)], filled = own, filled + len(own)
            is_all_mixed = all(piece.axes for piece in group)
            values[name] = mixed[first:filled] if is_all_mixed else np.concatenate(entries)
        return values, mixed

    def draw(self, count: int, sampling: str, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Coordinates of shape (width, particles), and the masses that make them stand for P_0."""
        if self.is_grid:
            return self.grid()
        wide = count // _TAIL_SHARE if self._far_reaching.any() else 0
        z = standard_normals(self.width, count - wide, sampling, random)
        if not wide:
            return z, np.full(count, 1 / count)
        tails = standard_normals(self.width, wide, sampling, random)
        z = np.concatenate([z, self._stretched(tails)], axis=1)
        share = wide / count
        log_proposal = np.logaddexp(math.log1p(-share), math.log(share) + self._log_stretching(z))
        return z, special.softmax(-log_proposal)

    def draw_tails(self, count: int, random: np.random.Generator) -> Floats:
        """Coordinates from P_0, half of them stretched. Each is stratified, to leave no gaps."""
        halves = []
        for size in (count // 2, count - count // 2):
            strata = random.permuted(np.tile(np.arange(size), (self.width, 1)), axis=1)
            halves.append(special.ndtri((strata + random.random(strata.shape)) / max(size, 1)))
        return np.concatenate(
            [halves[0].clip(-FARTHEST_Z, FARTHEST_Z), self._stretched(halves[1])], axis=1
        )

    def log_tail_ratio(self, z: Floats) -> Floats:
        """The log density of what `draw_tails` draws, relative to P_0's."""
        return np.logaddexp(0, self._log_stretching(z)) - math.log(2)

    def _stretched(self, z: Floats) -> Floats:
        """With the far-reaching coordinates spread out, and one particle as wide as can be.

        That one has next to no mass, but no observation is beyond it.
        """
        stretched = np.where(self._far_reaching[:, np.newaxis], _STRETCH * z, z)
        if self._widest.any():
            stretched[:, :1] = self._widest[:, np.newaxis]
        return stretched.clip(-FARTHEST_Z, FARTHEST_Z)

    def spreads(self, name: str | None) -> dict[int, tuple[int, Spread]]:
        """By entry, a parameter's continuous pieces and where their coordinates start in z."""
        found: dict[int, tuple[int, Spread]] = {}
        start = 0
        for parameter, group in self.pieces.items():
            for entry, piece in enumerate(group):
                if parameter == name and isinstance(piece, Spread):
                    found[entry] = start, piece
                start += piece.width
        return found

    def _log_stretching(self, z: Floats) -> Floats:
        """The log density of z after stretching, relative to P_0's."""
        ratio: Floats = np.sum(
            (1 - _STRETCH**-2) / 2 * z[self._far_reaching] ** 2 - math.log(_STRETCH), axis=0
        )
        return ratio

    def grid(self) -> tuple[Floats, Floats]:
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
