"""Predictive recursion on weighted particles: the PRticle filter.

recursion, tally           the paper's step; and its form for a histogram or a table
particle_set, estimate     the particles; and masses on them, which learn a run of items
stand_ins, quadrature      plain values in place of bins; posteriors finer than the particles
memory, rebalancing/       the items that are kept; and moving particles to where the mass is
choosing_again, refit      revising what the warm-up chose; averaging over orders of the data
intervals, attrition       how sure the estimate is; and whether its particles suffice
checks, advice             refusing bins that the kernel cannot take; and warnings
filter, method, storage    the learner that joins all this, its method, and its stored form
"""
