"""Measurements behind the figures in docs/benchmarks.md. Each module with a `run` is one."""
