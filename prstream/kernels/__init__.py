"""The kernels k(x | u), and the initial distributions of their parameters."""
