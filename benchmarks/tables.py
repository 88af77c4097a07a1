"""Markdown tables, as the docs hold them."""

from collections.abc import Iterable

import numpy as np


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
