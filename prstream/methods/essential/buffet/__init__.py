"""Observations that are sums of unknown parts. `filter.py` has the mathematics."""
