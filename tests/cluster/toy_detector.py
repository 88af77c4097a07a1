"""A detector that a test adds to a copy of the source: it counts each source's flows to the telnet port."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from state.tables import Rows, row_type
from udfs.method.detector import Detector
from udfs.method.explain.groups import describe, subject_of
from udfs.method.finding import Finding
from udfs.method.tables import fetch, store

TOO_MANY = 30


@dataclass
class Counts:
    sources: Rows = field(default_factory=partial(Rows.empty, row_type(("flows", "<u4")), 4096))


class Telnet(Detector):
    name, memory_type, needs_addresses = "telnet", Counts, True

    def __init__(self, seen, memory, earlier):
        traffic, tensor = seen.traffic, seen.window_fit.tensor
        self._seen, self._memory, self._hosts = seen, memory, fetch(memory.sources, traffic.host_keys)
        self._is_telnet = np.array(tensor.texts(0, traffic.positions)) == "23"
        added = np.bincount(traffic.columns.source[self._is_telnet], minlength=len(traffic.host_keys))
        self._hosts.rows["flows"] += added.astype(np.uint32)
        self._found = np.flatnonzero((added > 0) & (self._hosts.rows["flows"] >= TOO_MANY))
        self.odds = 1e9 * len(self._found)

    def findings(self, least):
        seen = self._seen
        for host in self._found:
            positions = seen.traffic.positions[self._is_telnet & (seen.traffic.columns.source == host)]
            group = describe(seen.description, seen.window_fit, positions, 0.0, seen.options)
            summary = f"{seen.traffic.address(host)} has used telnet {self._hosts.rows['flows'][host]} times"
            yield Finding(1e9, subject_of(group), summary, group, seen.window_fit.tensor.order[positions])

    def learn(self, permission):
        return Counts(store(self._memory.sources, self._hosts, np.ones(len(self._hosts.rows), np.float32), 0))
