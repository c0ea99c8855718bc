"""Models in Redis, each a snapshot and a log of the writes since. Workers hold only caches."""
