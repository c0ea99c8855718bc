"""Particle learning for mixtures (Carvalho, Lopes, Polson and Taddy): `dp` and `finite`."""
