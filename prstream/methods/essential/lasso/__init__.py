"""Noisy signals, most of them near 0. `filter.py` has the mathematics."""
