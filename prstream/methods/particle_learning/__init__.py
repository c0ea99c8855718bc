"""Particle learning for mixtures (Carvalho, Lopes, Polson and Taddy): `dp` and `finite`.

family, normal, poisson      what a conjugate family provides, and the two that there are
normal_records, students     a normal cluster's posterior, and its predictive distribution
triangles                    the Cholesky factors that those are made of
step, sharing, particles     the compiled step; how particles share clusters; a run of steps
setting, moves               what stays fixed; Gibbs steps for the concentration and the base
search, passes, pooling      choosing a base from the data, in several dimensions
parameters, intervals        the mixing distribution and the clusters; credible intervals
learner, method, storage     the learner that joins all this, its method, and its stored form
"""
