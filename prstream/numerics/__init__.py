"""Arrays, compiled functions and randomness, which know nothing of models."""
