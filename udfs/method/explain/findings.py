"""A window's explanation: the findings about its flows, its hosts and its volume, the strongest first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from state.description import Description
from udfs.method.constants import (
    DESCRIBING_RATIO,
    GROUP_BODY,
    GROUP_POWER,
    HOUR,
    LEAST_LEVEL,
    MAX_HOST_FINDINGS,
    ONE_FLOW,
    WEAKEST_FINDING,
)
from udfs.method.explain.groups import describe, rounded, unusual_groups
from udfs.method.explain.host_sentence import host_sentence
from udfs.method.explain.sentence import drop_sentence, main_address
from udfs.method.hosts.model import HostAssessment
from udfs.method.hosts.statistics import PERIODIC, STATISTICS, SURPRISAL
from udfs.method.opsifi.window_fit import WindowFit
from udfs.method.scoring.flows import score_of
from udfs.method.scoring.judgement import Judgement
from udfs.timestamps import iso_time

Group = dict[str, Any]
_MOST_TELLING = "new_ports", "new_destinations", "periodic_flows", "new_sources", "repeats"
"""A host is described by the first of these in which it stands out, because they say more than a count or a size."""


@dataclass(frozen=True, eq=False)
class Finding:
    odds: float
    """What it would add to the window's odds."""
    group: Group
    """As in an explanation."""
    rows: np.ndarray
    """The window's rows that the group describes."""

    @property
    def score(self) -> float:
        return score_of(self.odds)


def _host_group(
    description: Description, window_fit: WindowFit, hosts: HostAssessment, at: int, units: tuple[str, ...]
) -> tuple[Group, np.ndarray]:
    """Describe the flows behind one level, and return their rows too."""
    levels, row = hosts.measured.levels, hosts.compared.baselines.rows[at]
    number, host = int(levels.statistic[at]), int(levels.host[at])
    statistic, window = STATISTICS[number], description.model.window / 1e6
    seconds = max(hosts.hosts.last - int(row["since"]), 0) + window
    # A level of L allows a burst of L, and a steady rate of L ln 2 for each half-life.
    scale = max(seconds * math.log(2) / hosts.half_lives[number], 1.0)
    per_level = levels.flows[at] / levels.amount[at] if number in (SURPRISAL, PERIODIC) else 1.0
    is_new = int(row["since"]) - int(hosts.measured.hosts.rows["first_seen"][host]) < HOUR / 4
    normal = 0.0 if is_new else max(row["baseline"], LEAST_LEVEL * hosts.peers[number]) * scale * per_level
    finding = {
        "statistic": statistic.name,
        "host": hosts.address(host),
        "role": statistic.role,
        "new_host": is_new,
        "since": iso_time(window_fit.tensor.window.start + description.model.window - round(seconds * 1e6)),
        "total": round(float(row["total"])),
        "normal": rounded(float(normal)),
    }
    positions, baseline_flows = hosts.flows.positions[hosts.flows_behind(at)], max(description.history.flows, 1.0)
    normal_flows = min(normal / max(float(row["total"]), 1), 1.0) * len(positions)
    group = describe(description, window_fit, positions, min(normal_flows / baseline_flows, 1.0), units) | {
        "finding": finding
    }
    return group | {"summary": host_sentence(group, seconds)}, window_fit.tensor.order[positions]


def _host_findings(
    description: Description, window_fit: WindowFit, hosts: HostAssessment, least: float, units: tuple[str, ...]
) -> Iterator[Finding]:
    """Yield one finding for each host and role with at least these odds, the strongest first."""
    levels, by_host = hosts.measured.levels, dict[tuple[int, str], list[int]]()
    (strong,) = ((hosts.odds >= least) | (hosts.compared.ratios > DESCRIBING_RATIO) & (hosts.odds > 0)).nonzero()
    for at in strong[np.argsort(-hosts.odds[strong], kind="stable")][: MAX_HOST_FINDINGS * len(STATISTICS)].tolist():
        by_host.setdefault((int(levels.host[at]), STATISTICS[levels.statistic[at]].role), []).append(at)
    for positions in list(by_host.values())[:MAX_HOST_FINDINGS]:
        if hosts.odds[positions[0]] < least:
            break
        by_name = {STATISTICS[levels.statistic[at]].name: at for at in positions}
        described_by = next((by_name[name] for name in _MOST_TELLING if name in by_name), positions[0])
        yield Finding(
            float(hosts.odds[positions[0]]), *_host_group(description, window_fit, hosts, described_by, units)
        )


def _drop_finding(
    description: Description, window_fit: WindowFit, judgement: Judgement, units: tuple[str, ...]
) -> Finding:
    flows, expected = len(window_fit.tensor.window), judgement.drop.expected_flows
    finding = {
        "statistic": "volume_drop",
        "host": None,
        "role": None,
        "new_host": False,
        "since": iso_time(window_fit.tensor.window.start - description.model.window),
        "total": flows,
        "normal": rounded(expected),
    }
    group = describe(description, window_fit, np.arange(len(window_fit.tensor)), 1.0, units)
    group |= {"finding": finding, "summary": drop_sentence(flows, expected)}
    return Finding(judgement.drop.odds, group, window_fit.tensor.order)


def _add(findings: list[Finding], new: Finding) -> None:
    """Add a finding. If most of its flows belong to a host that is already listed, it only raises that one's odds."""
    listed_hosts = {
        (f"{about['role']}s", about["host"]): at
        for at, finding in enumerate(findings)
        if (about := finding.group["finding"]) and about["host"]
    }
    # Flows that have a main source of their own are another attack, even if they go to the same victim.
    for side in ("sources",) if main_address(new.group["sources"]) else ("sources", "destinations"):
        known = [entry for entry in new.group[side]["top"] if (side, entry["value"]) in listed_hosts]
        if sum(entry["share"] for entry in known) > 0.5:
            at = listed_hosts[side, known[0]["value"]]
            findings[at] = replace(findings[at], odds=max(findings[at].odds, new.odds))
            return
    findings.append(new)


def find_causes(
    description: Description, judgement: Judgement, alert_odds: float, units: tuple[str, ...]
) -> list[Finding]:
    """Return an alert's findings, one for each host and the strongest first. A window alerts from `alert_odds` on."""
    window_fit, hosts, flow_odds = judgement.window_fit, judgement.hosts, judgement.flows.odds
    strongest = max(flow_odds, judgement.drop.odds, float(hosts.odds.max(initial=0)) if hosts else 0.0)
    least, findings = min(WEAKEST_FINDING * alert_odds, strongest), list[Finding]()

    if hosts:
        about_hosts = _host_findings(description, window_fit, hosts, least, units)
        for finding in sorted(about_hosts, key=lambda finding: finding.group["finding"]["role"] != "source"):
            _add(findings, finding)
    if judgement.drop.odds >= least:
        findings.append(_drop_finding(description, window_fit, judgement, units))
    if flow_odds >= least:
        groups, alone = unusual_groups(description, window_fit, units), not findings
        most_bits = max(bits for bits, _, _ in groups)
        for bits, group, rows in sorted(groups, key=lambda entry: -entry[0]):
            odds = flow_odds * (bits / most_bits) ** GROUP_POWER
            if bits < most_bits:  # Beside a loud attack, even a small share of its odds would be far too much.
                odds = min(odds, math.exp(judgement.flows.group_tail.log_odds(bits + ONE_FLOW, GROUP_BODY)) / 2)
            if alone or odds >= least:
                _add(findings, Finding(odds, group, rows))
    ranked = sorted(findings, key=lambda finding: -finding.odds)
    return [replace(finding, group=finding.group | {"score": rounded(finding.score)}) for finding in ranked]
