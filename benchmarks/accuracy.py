"""The product against other detectors on labelled streams, and what each part of its score adds."""

import argparse
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks.baselines import BASELINES
from benchmarks.streams import UNGRADED, Stream, read_streams
from benchmarks.tables import print_grades, print_head, print_row
from udfs.method import score, step

SEEDS = range(3)
Grades = dict[str, list[list[tuple[float, float]]]]
"""For each method, stream and seed: ROC-AUC and PR-AUC."""


def _run_with_parts(stream: Stream, seed: int) -> tuple[list[step.Verdict], dict[str, list[float]]]:
    parts: list[score.Assessment] = []

    def assess(*arguments: Any) -> score.Assessment:
        parts.append(score.assess(*arguments))
        return parts[-1]

    with mock.patch.object(step, "assess", assess):
        verdicts = stream.run(seed)
    return verdicts, {
        "**score**": [verdict.score for verdict in verdicts],
        "the excess statistic alone": [part.log_odds[0] for part in parts],
        "the group statistic alone": [part.log_odds[1] for part in parts],
        "both, added with no calibration": [part.excess + part.group for part in parts],
        "`nll_bits`, the paper's score": [verdict.nll_bits for verdict in verdicts],
    }


def _learning_from_everything(stream: Stream, seed: int) -> list[float]:
    with mock.patch.multiple("udfs.method.learning", _has_lasted=lambda *_: True):
        return [verdict.score for verdict in stream.run(seed)]


def _alert_row(name: str, stream: Stream, runs: list[list[step.Verdict]]) -> list[str]:
    graded = [verdicts[UNGRADED:] for verdicts in runs]
    alerts = np.array([[verdict.alert for verdict in verdicts] for verdicts in graded])
    regimes = [[verdict.regime for verdict in verdicts] for verdicts in graded]
    false = alerts[:, ~stream.attack].mean(axis=1)
    cells = [
        name,
        f"{false.mean():.2%} ({false.max():.2%})",
        "",
        f"{np.mean([len(set(own)) for own in regimes]):.1f}",
        "",
    ]
    if stream.attack.any():
        hits = alerts[:, stream.attack].mean(axis=1)
        indices = [adjusted_rand_score(stream.kinds, own) for own in regimes]
        cells[2], cells[4] = f"{hits.mean():.0%} ({hits.min():.0%})", f"{np.mean(indices):.2f} ({min(indices):.2f})"
    return cells


def compare(streams: dict[str, Stream], seeds: range = SEEDS) -> None:
    """Print the comparison, as means over the seeds, and the worst seed in brackets."""
    grades: Grades = defaultdict(list)
    others: dict[str, Callable[[Stream, int], list[float]]] = {
        "no guard on learning": _learning_from_everything,
        **BASELINES,
    }
    alert_rows = []
    for name, stream in streams.items():
        runs, parts = zip(*(_run_with_parts(stream, seed) for seed in seeds), strict=True)
        alert_rows.append(_alert_row(name, stream, list(runs)))
        if stream.attack.any():
            for part in parts[0]:
                grades[part].append([stream.grade(own[part]) for own in parts])
            for method, detect in others.items():
                grades[method].append([stream.grade(detect(stream, seed)) for seed in seeds])

    print_head("ROC-AUC / PR-AUC", *(name for name, stream in streams.items() if stream.attack.any()), "mean")
    for method, table in grades.items():
        print_grades(method, np.mean(table, axis=1))
    own, counted = np.array(grades["**score**"]), np.array(grades["flow count"])
    print("\nWorst seed: mean ROC-AUC {:.3f}, mean PR-AUC {:.3f}.".format(*own.mean(axis=0).min(axis=0)))
    shortfall = (counted - own)[..., 0]
    print(f"ROC-AUC below counting, at most: {shortfall.mean(axis=1).max():.3f} ({shortfall.max():.3f}).")
    print_head("stream", "benign windows alerted", "attack windows alerted", "regimes", "adjusted Rand index")
    for row in alert_rows:
        print_row(*row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="windows.json, and a NAME.csv.gz for each stream that it lists")
    compare(read_streams(parser.parse_args().folder))


if __name__ == "__main__":
    main()
