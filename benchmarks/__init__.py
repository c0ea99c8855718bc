"""Measurements behind the figures in docs/benchmarks. Each module with a `run` is one."""
