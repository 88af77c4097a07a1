"""The product against other detectors on labelled streams, and what each part of its score adds."""

import argparse
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks.baselines import BASELINES
from benchmarks.streams import UNGRADED, Stream, read_streams
from benchmarks.tables import print_grades, print_head, print_row
from state.description import Description
from udfs.method.cyberscope.opsifi.window_fit import WindowFit
from udfs.method.cyberscope.score import Assessment, assess
from udfs.method.detector import Permission
from udfs.method.policy.guard import guard_learning
from udfs.method.step import Parts
from udfs.method.verdict import Verdict

SEEDS = range(3)
Grades = dict[str, list[list[tuple[float, float]]]]
"""For each method, stream and seed: ROC-AUC and PR-AUC."""


def _run_with_parts(stream: Stream, seed: int) -> tuple[list[Verdict], dict[str, list[float]]]:
    """Rank the windows by each part of the score, while the whole score still guards the learning."""
    parts: list[Assessment] = []

    def assess_and_keep(description: Description, window_fit: WindowFit) -> Assessment:
        parts.append(assess(description, window_fit))
        return parts[-1]

    verdicts = stream.run(seed, Parts(assess=assess_and_keep))
    return verdicts, {
        "**score**": [verdict.score for verdict in verdicts],
        "the excess statistic alone": [part.log_odds[0] for part in parts],
        "the group statistic alone": [part.log_odds[1] for part in parts],
        "both, added with no calibration": [part.excess + part.group for part in parts],
        "`nll_bits`, the paper's score": [verdict.nll_bits for verdict in verdicts],
    }


def _no_guard(*arguments: Any) -> tuple[Description, Permission]:
    description, permission = guard_learning(*arguments)
    return description, replace(permission, enters_history=True, enters_baseline=True, has_lasted=True, held=[])


def _learning_from_everything(stream: Stream, seed: int) -> list[float]:
    return [verdict.score for verdict in stream.run(seed, Parts(guard=_no_guard))]


def _alert_row(name: str, stream: Stream, runs: list[list[Verdict]]) -> list[str]:
    graded = [verdicts[UNGRADED:] for verdicts in runs]
    alerts = np.array([[verdict.alert for verdict in verdicts] for verdicts in graded])
    regimes = [[verdict.regime for verdict in verdicts] for verdicts in graded]
    false = alerts[:, ~stream.attack].mean(axis=1)
    cells = [
        name,
        f"{false.mean():.2%} ({false.max():.2%})",
        "",
        f"{np.mean([len(set(ids)) for ids in regimes]):.1f}",
        "",
    ]
    if stream.attack.any():
        hits = alerts[:, stream.attack].mean(axis=1)
        indices = [adjusted_rand_score(stream.kinds, ids) for ids in regimes]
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
                grades[part].append([stream.grade(scored[part]) for scored in parts])
            for method, detect in others.items():
                grades[method].append([stream.grade(detect(stream, seed)) for seed in seeds])

    print_head("ROC-AUC / PR-AUC", *(name for name, stream in streams.items() if stream.attack.any()), "mean")
    for method, table in grades.items():
        print_grades(method, np.mean(table, axis=1))
    scored, counted = np.array(grades["**score**"]), np.array(grades["flow count"])
    print("\nWorst seed: mean ROC-AUC {:.3f}, mean PR-AUC {:.3f}.".format(*scored.mean(axis=0).min(axis=0)))
    shortfall = (counted - scored)[..., 0]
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
