"""Particle learning on an essential state (Carvalho, Johannes, Lopes and Polson, 2010).

`process.py` is the interface, `particles.py` the step, and `learner.py` and `method.py` make any
process a method. Each of the others is one process.
"""
