"""Predictive recursion on weighted particles: the PRticle filter."""
