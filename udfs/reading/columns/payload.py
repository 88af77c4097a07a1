"""Zeek's counts of payload. It takes them from TCP sequence numbers, so one stray reset can add gigabytes."""

from dataclasses import dataclass

import numpy as np

from udfs.reading.columns.fields import Columns
from udfs.reading.columns.measures import Number
from udfs.reading.columns.values import to_numbers
from udfs.reading.syntax.records import Field

_SMALLEST_PACKET, _FULL_PAYLOAD, _LARGEST_PACKET = 40, 1460, 65_535
_MOST_MISSED = 256 << 10
"""Bytes for each packet seen. A real gap shows in a run of acknowledgements, and a false one in a single packet."""


@dataclass(frozen=True)
class Seen:
    """The fields that count what the sensor really saw of one direction."""

    ip_bytes: Field
    packets: Field


@dataclass(frozen=True, kw_only=True)
class Payload(Number):
    """A count that is cut down to what the packets and the missed bytes can account for.

    Any of their fields may be absent or unreadable, and the record is not rejected for that.
    """

    own: Seen
    other: Seen
    missed: Field
    """For both directions together."""
    needs_ip_bytes: bool = False
    """Whether only records with IP bytes are Zeek's."""

    @property
    def optional_fields(self) -> tuple[Field, ...]:
        seen = self.own.ip_bytes, self.own.packets, self.other.ip_bytes, self.other.packets
        return *super().optional_fields, *seen, self.missed

    def read(self, columns: Columns) -> np.ndarray:
        def numbers(name: Field, rows: np.ndarray | None = None) -> np.ndarray:
            column = columns.raw(name) if rows is None else columns.raw(name).take(rows)
            found = to_numbers(column, decimal_comma=columns.conventions.decimal_comma)[0]
            return np.where((found >= 0) & (found < 2.0**64), found, np.nan)

        def packets_of(seen: Seen, rows: np.ndarray) -> np.ndarray:
            packets = numbers(seen.packets, rows)
            return np.where(np.isnan(packets), numbers(seen.ip_bytes, rows) / _SMALLEST_PACKET, packets)

        counts = super().read(columns)
        if self.needs_ip_bytes and not columns.has(self.own.ip_bytes):
            return counts
        seen = most = numbers(self.own.ip_bytes)
        if not self.needs_ip_bytes and (lacking := np.isnan(seen)).any():
            packets = numbers(self.own.packets)
            seen = np.where(lacking, packets * _FULL_PAYLOAD, seen)
            most = np.where(lacking, packets * _LARGEST_PACKET, most)
        if not len(rows := np.flatnonzero(counts > most)):
            return counts

        own, missed = packets_of(self.own, rows), numbers(self.missed, rows)
        credible = (own + np.nan_to_num(packets_of(self.other, rows))) * _MOST_MISSED
        # Zeek reports no gap in a direction that it never saw, and a log may lack the field.
        may_be_missed = np.fmin(np.where(own == 0, np.nan, missed), credible)
        # Every connection has a packet. If the record has none, they were not counted.
        is_believed = (counts[rows] <= most[rows] + may_be_missed) | (credible == 0)
        counts = counts.copy()
        counts[rows] = np.where(is_believed, counts[rows], seen[rows] + np.where(missed <= credible, missed, 0))
        return counts
