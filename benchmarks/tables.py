"""Markdown tables, as the docs hold them."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

SERIES = Path(__file__).parent.parent / "build" / "bench"


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))


def print_grades(name: str, grades: Iterable[tuple[float, float]]) -> None:
    """Print ROC-AUC / PR-AUC for each stream, and their mean."""
    table = np.array(list(grades))
    print_row(name, *(f"{roc:.2f} / {pr:.2f}" for roc, pr in table), "{:.3f} / {:.3f}".format(*table.mean(axis=0)))


def save_series(name: str, series: object) -> None:
    """Keep measurements for `benchmarks.plot`."""
    SERIES.mkdir(parents=True, exist_ok=True)
    (SERIES / f"{name}.json").write_text(json.dumps(series))
