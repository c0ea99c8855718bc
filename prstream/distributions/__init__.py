"""The next observation's distribution, with the methods and conventions of scipy.stats."""

from prstream.distributions.frozen import Frozen, Joint, Univariate

__all__ = ["Frozen", "Joint", "Univariate"]
