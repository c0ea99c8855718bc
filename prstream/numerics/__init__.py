"""Arrays, compiled functions and randomness, which know nothing of models.

arrays, records, immutable   array types and blocks; state as one record; quick dataclasses
compiled, lanes              numba's decorators, with functions that vectorise; explicit vectors
randomness, draws            keyed generators, for Python and for compiled code
pacing                       checkpoints, at which a long computation can be paused or stopped
"""
