"""Counting an incident's flows, window by window."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyarrow as pa

from state.orientation import DIRECTION_KEYS, REPLY
from state.tally import Distinct, Tally
from udfs.kernels.hashing import hash_texts, texts_at
from udfs.method.roles import LACKING, Roles
from udfs.method.traffic import ICMP, LARGEST_PACKET, PROBE_RECEIVED, TCP, protocol_keys
from udfs.method.window import MAX_NAME, Window

MOST_LISTED, SKETCH_BITS = 16, 8192
"""More values than that are counted by their hashes' bits. That is right to about 2% for up to 40,000 values."""
LONGEST_FLOW = 7 * 86_400.0
"""Seconds. A longer duration is taken for a sensor's mistake."""
_SOURCES, _DESTINATIONS, _FIRST_CATEGORY = range(3)
"""Rows of `Window.keys`."""


@lru_cache(maxsize=4096)
def _key(text: str) -> np.uint64:
    return np.uint64(hash_texts(pa.array([text], pa.string()))[0])


def count_of(distinct: Distinct) -> float:
    if not distinct.sketch:
        return len(distinct.flows_of)
    return SKETCH_BITS * math.log(SKETCH_BITS / max(SKETCH_BITS - int(distinct.sketch, 16).bit_count(), 1))


def _with_values(distinct: Distinct, texts: pa.StringArray | None, keys: np.ndarray, rows: np.ndarray) -> Distinct:
    rows = rows[keys[rows] > 0]
    if texts is None or not len(rows):
        return distinct
    values, firsts, counts = np.unique(keys[rows], return_index=True, return_counts=True)
    top, flows_of = np.argsort(-counts, kind="stable")[: MOST_LISTED + 1], Counter(distinct.flows_of)
    for text, count in zip(texts_at(texts, rows[firsts[top]]), counts[top].tolist(), strict=True):
        flows_of[text[:MAX_NAME]] += count
    sketch = distinct.sketch
    if sketch or len(flows_of) > MOST_LISTED:
        bits = np.zeros(SKETCH_BITS, bool)
        hashes = np.append(values, np.array(list(map(_key, distinct.flows_of)), np.uint64))
        bits[(hashes >> np.uint64(32)).astype(np.int64) % SKETCH_BITS] = True
        sketch = f"{int(sketch or '0', 16) | int.from_bytes(np.packbits(bits).tobytes()):x}"
    return replace(distinct, flows_of=dict(flows_of.most_common(MOST_LISTED)), sketch=sketch)


@dataclass(frozen=True)
class Flows:
    """A window, with the meaning of its attributes. Its methods take distinct rows."""

    window: Window
    roles: Roles

    def matching(self, target: Sequence[str | None]) -> np.ndarray:
        """Tell for each row whether it has this source, destination and port. None stands for any."""
        matches, keys, port = np.ones(len(self.window), bool), self.window.keys, self.roles.port
        columns = keys[_SOURCES], keys[_DESTINATIONS], None if port == LACKING else keys[_FIRST_CATEGORY + port]
        for column, text in zip(columns, target, strict=True):
            if text and column is not None:
                matches &= column == _key(text)
        return matches

    def _values(self, role: int, rows: np.ndarray) -> np.ndarray:
        """Return NaN for those that are missing."""
        if role == LACKING:
            return np.full(len(rows), np.nan)
        values = self.window.values[role, rows].astype(float)
        return np.where((values >= 0) & (values < 1e14), values, np.nan)

    def _keys(self, role: int, rows: np.ndarray) -> np.ndarray:
        return np.zeros(len(rows), np.uint64) if role == LACKING else self.window.keys[_FIRST_CATEGORY + role, rows]

    def are_replies(self, rows: np.ndarray) -> np.ndarray:
        return self._keys(self.roles.direction, rows) == np.uint64(DIRECTION_KEYS[REPLY])

    def requests(self, rows: np.ndarray) -> np.ndarray:
        """Leave out the records that are only the server's half of a connection, unless all are."""
        is_reply = self.are_replies(rows)
        return rows if is_reply.all() else rows[~is_reply]

    def longest(self, rows: np.ndarray) -> int:
        return int(self._durations(rows).max(initial=0))

    def _durations(self, rows: np.ndarray) -> np.ndarray:
        """In microseconds."""
        seconds = self._values(self.roles.duration, rows)
        return np.ceil(np.where(seconds <= LONGEST_FLOW, seconds, 0) * 1e6).astype(np.int64)

    def _protocols(self, rows: np.ndarray) -> np.ndarray:
        (known, traits), keys = protocol_keys(), self._keys(self.roles.protocol, rows)
        distinct, numbers = np.unique(keys, return_inverse=True)
        return ((distinct[:, None] == known) * traits).max(axis=1).astype(np.int64)[numbers]

    def bytes_of(self, rows: np.ndarray) -> tuple[float, float]:
        """Return the bytes from and to the initiators, as far as the packets can account for them."""
        roles, is_reply = self.roles, self.are_replies(rows)
        most = (self._values(roles.sent_packets, rows) + self._values(roles.received_packets, rows)) * LARGEST_PACKET
        most = np.where(most > 0, most, np.inf)
        forward, back = (np.minimum(self._values(role, rows), most) for role in (roles.sent, roles.received))
        return float(np.nansum(forward[~is_reply])), float(np.nansum(back) + np.nansum(forward[is_reply]))

    def _bring_data(self, rows: np.ndarray, size: np.ndarray, packets: np.ndarray) -> np.ndarray:
        """A lone, bare TCP packet is a refusal."""
        is_refusal = np.isin(self._protocols(rows), (0, TCP)) & (size <= PROBE_RECEIVED) & ~(packets > 1)
        return (size > 0) & ~is_refusal

    def _answers(self, requests: np.ndarray) -> tuple[int, int]:
        """Return how many are known to have got data back, and how many to have got none."""
        roles = self.roles
        if roles.direction == LACKING or roles.sent == LACKING:
            size = self._values(roles.received, requests)
            answered = int(self._bring_data(requests, size, self._values(roles.received_packets, requests)).sum())
            return answered, int(np.count_nonzero(size >= 0)) - answered
        every = np.arange(len(self.window))
        if not len(replies := every[self.are_replies(every)]):  # The sensor may see only one direction.
            return 0, 0
        sizes = (self._values(role, replies) for role in (roles.sent, roles.sent_packets))
        ends = self.window.keys[_SOURCES] * np.uint64(3) + self.window.keys[_DESTINATIONS]
        services = ends * np.uint64(5) + self._keys(roles.port, every)
        answered = int(np.isin(services[requests], services[replies[self._bring_data(replies, *sizes)]]).sum())
        return answered, len(requests) - answered

    def added_to(self, tally: Tally, rows: np.ndarray) -> Tally:
        if not len(rows):
            return tally
        window, keys, port, (sent, received) = self.window, self.window.keys, self.roles.port, self.bytes_of(rows)
        requests = rows[~self.are_replies(rows)] if tally.flows else self.requests(rows)
        (answered, unanswered), protocols = self._answers(requests) if len(requests) else (0, 0), self._protocols(rows)
        ports, first = tally.ports, int((window.times[rows] - self._durations(rows)).min())
        if port != LACKING:  # Sensors put ICMP's type or code where the port goes.
            ports = _with_values(ports, window.categories[port], keys[_FIRST_CATEGORY + port], rows[protocols != ICMP])
        return replace(
            tally,
            flows=tally.flows + len(requests),
            sent=tally.sent + round(sent),
            received=tally.received + round(received),
            answered=tally.answered + answered,
            unanswered=tally.unanswered + unanswered,
            first=max(min(tally.first, first) if tally.flows else first, 0),
            last=max(tally.last, int(window.times[rows].max())),
            protocols=tally.protocols | int(np.bitwise_or.reduce(1 << protocols)),
            sources=_with_values(tally.sources, window.sources, keys[_SOURCES], rows),
            destinations=_with_values(tally.destinations, window.destinations, keys[_DESTINATIONS], rows),
            ports=ports,
        )
