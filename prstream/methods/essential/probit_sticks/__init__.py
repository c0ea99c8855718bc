"""A mixture whose weights depend on covariates. `filter.py` has the mathematics."""
