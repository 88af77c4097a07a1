"""Flows to or from a host that is on one of the user's threat lists."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from state.incidents import LISTED_ADDRESS, TRAFFIC, Subject
from udfs.method.detector import Detector, Observation, Permission
from udfs.method.explain.groups import describe, subject_of
from udfs.method.explain.sentence import flows_clause, printable
from udfs.method.finding import Finding, Values
from udfs.method.sides import INBOUND

MARGIN = 10.0
"""A listed flow has this many times the odds that just alert. A list is the user's word, and has no odds of its own."""
MAX_FINDINGS = 32
"""Past this many in a window, the remaining flows share one."""


@dataclass
class NoMemory:
    pass


def _only(values: Values) -> str | None:
    return values.main if values.distinct == 1 else None


class ListedAddresses(Detector):
    name, memory_type, needs_addresses, needs_history = "listed", NoMemory, True, False

    def __init__(self, seen: Observation, memory: NoMemory, earlier: Sequence[Detector]) -> None:
        assert seen.traffic
        self._seen, self._traffic, self._memory = seen, seen.traffic, memory
        self._entries = seen.intel.matches(seen.traffic, seen.description) if seen.intel else {}
        self.odds = MARGIN / seen.options.false_alert_rate if self._entries else 0.0

    def _finding(self, flows: np.ndarray) -> Finding:
        seen, traffic = self._seen, self._traffic
        group, rows = (
            describe(seen.description, seen.window_fit, traffic.positions[flows], 0.0, seen.options),
            traffic.rows[flows],
        )
        intel = defaultdict[str, list[int]](list)
        for hosts in (traffic.columns.destination[flows], traffic.columns.source[flows]):
            for host, row in zip(hosts.tolist(), rows.tolist(), strict=True):
                for entry in self._entries.get(host, ()):
                    intel[entry].append(row)
        port = subject_of(group).port if len(np.unique(traffic.columns.port[flows])) == 1 else None
        subject = Subject(TRAFFIC, _only(group.sources), _only(group.destinations), port)
        listed = ", ".join(list(intel)[:3]) + " and more" * (len(intel) > 3)
        summary = printable(f"{flows_clause(group)}; a threat list has {listed}")
        matched = {entry: np.array(its_rows) for entry, its_rows in intel.items()}
        return Finding(self.odds, subject, summary, group, rows, behaviour=LISTED_ADDRESS, intel=matched)

    def findings(self, least: float) -> Iterator[Finding]:
        """Yield one for each host that calls listed ones, and then one for each inside host that listed ones call."""
        columns, is_listed = self._traffic.columns, np.zeros(len(self._traffic.host_keys), bool)
        is_listed[list(self._entries)] = True
        (flows,) = (is_listed[columns.source] | is_listed[columns.destination]).nonzero()
        is_inbound = columns.direction[flows] == INBOUND
        owners = np.where(is_inbound, len(is_listed) + columns.destination[flows], columns.source[flows])
        numbers = np.minimum(np.unique(owners, return_inverse=True)[1], MAX_FINDINGS)
        for number in range(numbers.max(initial=-1) + 1):
            yield self._finding(flows[numbers == number])

    def learn(self, permission: Permission) -> NoMemory:
        return self._memory
