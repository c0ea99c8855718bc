"""The built-in kernels, a file for each, and the densities that they share."""
