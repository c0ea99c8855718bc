"""Observations: reading them, holding them, and their transforms and rounding."""
