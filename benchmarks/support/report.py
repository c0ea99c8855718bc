"""Printing results as Markdown, and holding them to their targets."""

import importlib
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.support.data import MissingDatasetError

OUTPUT = Path(__file__).parents[1] / "output"

missed: list[str] = []


def section(heading: str, module_name: str) -> None:
    """Run a module under its docstring. It is skipped if it lacks a data set."""
    module = importlib.import_module(module_name)
    print(f"\n{heading}\n\n{module.__doc__}", flush=True)
    try:
        module.run()
    except MissingDatasetError as error:
        print(f"Skipped: {error}")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], digits: str = ".3g") -> None:
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = [format(cell, digits) if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def target(what: str, value: float, *, least: float = -math.inf, most: float = math.inf) -> None:
    met = least <= value <= most
    bound = f"at least {least:g}" if most == math.inf else f"at most {most:g}"
    if math.isfinite(least) and math.isfinite(most):
        bound = f"from {least:g} to {most:g}"
    print(f"{'met' if met else 'MISSED'}: {what} is {value:.4g} ({bound})", flush=True)
    if not met:
        missed.append(what)


def figure_path(name: str) -> Path:
    OUTPUT.mkdir(exist_ok=True)
    return OUTPUT / f"{name}.png"
