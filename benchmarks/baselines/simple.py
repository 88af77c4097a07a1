"""Counting flows, and Isolation Forest."""

import zlib

import numpy as np
from sklearn.ensemble import IsolationForest

from benchmarks.streams import UNGRADED, Stream


def features(stream: Stream) -> np.ndarray:
    """Return a row of numbers for each flow. A port is its number, and any other text a 16-bit hash."""
    rows = []
    for window in stream.windows:
        codes = [
            [int(text) if text.isdigit() else zlib.crc32(text.encode()) % 65536 for text in texts.to_pylist()]
            for texts in window.categories
        ]
        values = np.where(np.isfinite(window.values) & (window.values > 0), window.values, 0)
        rows.append(np.vstack([*codes, values]).T[np.argsort(window.times, kind="stable")])
    return np.concatenate(rows)


def sum_by_window(stream: Stream, flow_scores: np.ndarray) -> list[float]:
    return np.add.reduceat(flow_scores, np.cumsum([0, *map(len, stream.windows[:-1])])).tolist()


def flow_count(stream: Stream, seed: int) -> list[float]:
    return [len(window) for window in stream.windows]


def isolation_forest(stream: Stream, seed: int) -> list[float]:
    """Fit on the logs of the ungraded windows' flows, and sum the flows' scores."""
    logs = np.log1p(features(stream))
    forest = IsolationForest(random_state=seed).fit(logs[: sum(map(len, stream.windows[:UNGRADED]))])
    return sum_by_window(stream, -forest.score_samples(logs))
