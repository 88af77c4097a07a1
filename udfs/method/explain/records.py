"""Findings as the output gives them."""

from collections.abc import Sequence
from typing import Any

from udfs.method.explain.groups import MAX_GROUPS, rounded, three_digits
from udfs.method.finding import Finding, Values, score_of
from udfs.timestamps import iso_time


def _values(values: Values) -> dict[str, Any]:
    top = [{"value": value, "share": share} for value, share in values.shares.items()]
    return {"distinct": values.distinct, "top": top}


def _group(finding: Finding, is_scored: bool) -> dict[str, Any]:
    group, episode = finding.group, finding.episode
    return group._asdict() | {
        "categorical": {name: _values(values) for name, values in group.categorical.items()},
        "continuous": {
            name: {"typical": one.typical, "normal": one.normal, "unit": one.unit}
            for name, one in group.continuous.items()
        },
        "sources": _values(group.sources),
        "destinations": _values(group.destinations),
        "finding": episode._asdict() | {"since": iso_time(episode.since)} if episode else None,
        "summary": finding.summary,
        "score": rounded(score_of(finding.odds)) if is_scored else None,
    }


def explanation_of(normal_flows: float, findings: Sequence[Finding], *, is_scored: bool = True) -> dict[str, Any]:
    groups = [_group(finding, is_scored) for finding in findings[:MAX_GROUPS]]
    return {"summary": findings[0].summary, "normal_flows": three_digits(normal_flows), "groups": groups}
