"""A level behind noise with outliers. `filter.py` has the mathematics."""
