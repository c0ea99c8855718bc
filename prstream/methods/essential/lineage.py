"""How much of the past the particles still disagree about, and what follows when they do not."""

from dataclasses import asdict, replace

import numpy as np

from prstream.format.checks import Stored, stored_array, stored_count, stored_number
from prstream.methods.essential.particles import Step
from prstream.numerics.arrays import Floats, Indices
from prstream.numerics.immutable import immutable

_FEW_ANCESTORS = 10
_LEAST_ESS, _LEAST_SHARE = 3, 0.02  # an ESS below both is a collapse


@immutable
class Lineage:
    # (2, particles) each one's ancestors at the last two counts that were powers of two.
    ancestors: Indices
    collapses: int = 0  # how many items left next to no particles
    collapsed_at: int = 0
    rivals_lead: float = 0.0  # in nats, of the particles that `tracking` starts afresh

    @classmethod
    def start(cls, count: int) -> "Lineage":
        return cls(np.tile(np.arange(count), (2, 1)))

    def after(self, step: Step, n: int) -> "Lineage":
        lineage, count = self, self.ancestors.shape[1]
        if step.parents is not None:
            ancestors = self.ancestors.take(step.parents, axis=1)
            lineage = Lineage(ancestors, self.collapses, self.collapsed_at, self.rivals_lead)
            if step.ess < min(_LEAST_ESS, _LEAST_SHARE * count):
                lineage = replace(lineage, collapses=self.collapses + 1, collapsed_at=n)
        if n.bit_count() == 1:
            lineage = replace(lineage, ancestors=np.array([np.arange(count), lineage.ancestors[0]]))
        return lineage

    def renewed(self) -> "Lineage":
        """For particles that no longer share a past. The evidence is still what it was."""
        return Lineage(
            self.start(self.ancestors.shape[1]).ancestors, self.collapses, self.collapsed_at
        )

    def parameter_warnings(self, weights: Floats, n: int) -> list[str]:
        """Sufficient statistics sum over the past, so particles that share it agree too well."""
        shares = np.bincount(self.ancestors[1], weights)
        if (distinct := 1 / (shares @ shares)) >= min(_FEW_ANCESTORS, len(weights) / 2):
            return []
        return [
            f"In effect the particles descend from {distinct:.1f} of those at observation "
            f"{(1 << n.bit_length()) // 4:,}, so the parameters' intervals are likely to be too "
            "narrow. Use more particles, or compare a few seeds."
        ]

    @property
    def evidence_warnings(self) -> list[str]:
        if not self.collapses:
            return []
        others = f", and {self.collapses - 1:,} before it," if self.collapses > 1 else ""
        return [
            f"Observation {self.collapsed_at:,}{others} left fewer than {_LEAST_ESS} particles' "
            "worth of weight, so log_evidence is likely to be too low. Look for an outlier or a "
            "jump that the model does not allow for, or use more particles."
        ]

    def dump(self) -> Stored:
        return asdict(self) | {"ancestors": self.ancestors.astype(np.float64)}

    @classmethod
    def load(cls, stored: Stored, count: int) -> "Lineage":
        ancestors = stored_array(stored, "ancestors", 2, count)
        if ancestors.min() < 0 or ancestors.max() >= count:
            raise ValueError("a particle names an ancestor that does not exist")
        collapses, at = (stored_count(stored, name) for name in ("collapses", "collapsed_at"))
        return cls(ancestors.astype(np.intp), collapses, at, stored_number(stored, "rivals_lead"))
