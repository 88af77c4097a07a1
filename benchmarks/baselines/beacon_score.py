"""A ranking of outbound pairs in the manner of RITA: steady gaps, steady sizes, and calls in every hour of the day."""

import ipaddress

import numpy as np
import pandas as pd

LEAST_FLOWS, HOURS = 20, 24


def _steadiness(values: np.ndarray) -> float:
    """Return 1 if the values are symmetric about their median and close to it, and 0 if they are neither."""
    low, median, high = np.percentile(values, [25, 50, 75])
    skew = abs(low + high - 2 * median) / (high - low) if low < median < high else 0.0
    spread = np.median(np.abs(values - median)) / median if median else 0.0
    return float(1 - skew + max(1 - spread, 0)) / 2


def _score(pair: pd.DataFrame, start: float, span: float) -> float:
    gaps, by_hour = np.diff(np.unique(pair.time.round())), np.histogram(pair.time, HOURS, (start, start + span))[0]
    parts = (
        _steadiness(gaps) if len(gaps) >= 3 else 0.0,
        _steadiness(pair.fwd_bytes.fillna(0).to_numpy()),
        max(1 - by_hour.std() / by_hour.mean(), 0.0),
        np.ptp(pair.time) / span,
    )
    return float(np.mean(parts))


def ranked_pairs(flows: pd.DataFrame) -> list[tuple[str, str]]:
    """Return the sources and destinations of the outbound pairs, the most like a beacon first."""
    start, span, scores = flows.time.min(), np.ptp(flows.time), {}
    for (source, destination), pair in flows[
        flows.groupby(["src", "dst"]).time.transform("size") >= LEAST_FLOWS
    ].groupby(["src", "dst"]):
        target = ipaddress.ip_address(destination)
        if ipaddress.ip_address(source).is_private and target.is_global and not target.is_multicast:
            scores[source, destination] = _score(pair, start, span)
    return sorted(scores, key=lambda pair: -scores[pair])
