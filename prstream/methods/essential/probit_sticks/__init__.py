"""A mixture whose weights depend on covariates. `sticks.py` has their mathematics."""
