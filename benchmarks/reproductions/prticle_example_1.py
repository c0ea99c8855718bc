"""Dixit and Martin (2022), Example 1 and Table 1: KL from quadrature to the filter."""

from benchmarks.methods.quadrature import run

__all__ = ["run"]
