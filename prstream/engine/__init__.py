"""A whole model: its spec, its learner and its stream."""
