"""How a format of one-way records declares the fields that orient them from client to server."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from state.orientation import DIRECTION, PORT, REPLY, REQUEST
from udfs.reading.columns import direction
from udfs.reading.columns.direction import ACK, FIN, PSH, RST, SYN, URG
from udfs.reading.columns.fields import Columns
from udfs.reading.columns.measures import Category, ProtocolName, Skip
from udfs.reading.columns.rules import Rule
from udfs.reading.columns.values import either, to_categories, to_numbers
from udfs.reading.syntax.records import Field

_WITH_PORTS = ("tcp", "udp", "sctp", "")
"""A record that names no protocol is taken to have ports."""
_FLAG_LETTERS = {"F": FIN, "S": SYN, "R": RST, "P": PSH, "A": ACK, "U": URG}
_FLAG_WORDS = re.compile("FIN|SYN|RST|RESET|PSH|PUSH|ACK|URG")


def _parse_flags(text: str, base: int) -> float:
    """Return TCP flags from a number, from their names or from their first letters; NaN if it is none of these.

    >>> _parse_flags("18", 10), _parse_flags("12", 16), _parse_flags("0x12", 10), _parse_flags("...A..S.", 10)
    (18, 18, 18, 18)
    >>> _parse_flags('["ack", "syn", "ece"]', 10), _parse_flags("SYN-ACK", 16), _parse_flags("SAEW", 10)
    (18, 18, 18)
    """
    letters = "".join(word[0] for word in _FLAG_WORDS.findall(text.upper()))
    if letters or (base == 10 and re.fullmatch(r'[][.·*,|" CEWNUAPRSF-]+', text.upper())):
        return sum(bit for letter, bit in _FLAG_LETTERS.items() if letter in (letters or text.upper()))
    try:
        return int(text, 16 if text.startswith("0x") else base) & 0xFF
    except ValueError:
        return np.nan


def _numbers(columns: Columns, field: Field) -> np.ndarray:
    return to_numbers(columns.raw(field))[0] if columns.has(field) else np.full(len(columns), np.nan)


def _marked(columns: Columns, rule: bool | Rule | None) -> np.ndarray:
    return rule.marks(columns) if isinstance(rule, Rule) else np.full(len(columns), bool(rule))


@dataclass(frozen=True)
class Orientation:
    """Any of these fields may be absent or unreadable. The others then decide, and the record is not rejected."""

    source_port: Field
    destination_port: Field
    protocol: Field
    packets: Field
    tcp_flags: Field
    icmp_type: Field = ()
    """Empty if the format tells no ICMP type, not even in a port."""
    icmp6_type: Field = ()
    """Where ICMPv6 has a column of its own beside that one."""
    flags_base: int = 10
    ack_means_syn_ack: bool | Rule = False
    """Whether the exporter reports ACK only from a packet that also has SYN, or the records of which that holds."""
    first_flags: Field = ()
    """The flags of the first packet alone. They go before `tcp_flags`."""
    needs_icmp_type: bool = False
    """Whether the ports of a record that has no `icmp_type` say nothing."""
    from_client: Rule | None = None
    """Marks the records that name the client first as a rule, such as those of a blocked attempt."""
    bytes: Field = ()
    reverse_bytes: Field = ()
    reverse_packets: Field = ()
    """What a two-way record counts for the other direction, beside `bytes` and `packets`."""

    @property
    def fields(self) -> list[Field]:
        fields = self.source_port, self.destination_port, self.protocol, self.packets, self.tcp_flags, self.icmp_type
        more = self.icmp6_type, self.first_flags, self.bytes, self.reverse_bytes, self.reverse_packets
        rules = (rule for rule in (self.ack_means_syn_ack, self.from_client) if isinstance(rule, Rule))
        return [field for field in (*fields, *more, *(one for rule in rules for one in rule.fields)) if field]

    @property
    def categorical(self) -> dict[str, Category]:
        """The categorical attributes of a format with these fields."""
        return {
            PORT: ServerPort(self.destination_port),
            "protocol": ProtocolName(self.protocol),
            DIRECTION: Direction(self.destination_port),
        }

    def _flags(self, columns: Columns, field: Field) -> np.ndarray:
        if not columns.has(field):
            return np.full(len(columns), np.nan)
        encoded = to_categories(columns.raw(field)).dictionary_encode()
        flags = [_parse_flags(text, self.flags_base) for text in encoded.dictionary.to_pylist()]
        return np.array(flags, float)[encoded.indices.to_numpy()]

    def _two_way(self, columns: Columns, is_icmp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mark the records that count the other direction too, and those of them that are beyond doubt.

        NetFlow's fields for the other direction may instead hold what left the router, which is what came in.
        """
        if not (columns.has(self.reverse_bytes) or columns.has(self.reverse_packets)):
            return np.zeros(len(columns), bool), np.zeros(len(columns), bool)
        size, packets, size_back, packets_back = (
            _numbers(columns, field) for field in (self.bytes, self.packets, self.reverse_bytes, self.reverse_packets)
        )
        counted, same = (size_back > 0) | (packets_back > 0), (size == size_back) & (packets == packets_back)
        return counted & ~(same & (packets > 1) & ~is_icmp), counted & ~same

    def reversed(self, columns: Columns) -> Columns:
        """Return the records with the counts of their other direction."""
        counts = {self.bytes: columns.raw(self.reverse_bytes), self.packets: columns.raw(self.reverse_packets)}
        return columns.replaced(dict(counts), np.ones(len(columns), bool))

    def read(self, columns: Columns) -> "Oriented":
        protocols = ProtocolName(self.protocol).read(columns).dictionary_encode()

        def is_protocol(*names: str) -> np.ndarray:
            matches = [name in names for name in protocols.dictionary.to_pylist()]
            return np.array(matches, bool)[protocols.indices.to_numpy()]

        source, destination = _numbers(columns, self.source_port), _numbers(columns, self.destination_port)
        icmp = is_protocol("icmp", "icmp6")
        two_way, from_client = self._two_way(columns, icmp)
        replies = direction.replies_by_ports(source, destination)
        if (from_client := from_client | _marked(columns, self.from_client)).any():
            replies = np.where(from_client, direction.from_service(source, destination), replies)
        first_flags = self._flags(columns, self.first_flags)
        flags = np.where(first_flags > 0, first_flags, self._flags(columns, self.tcp_flags))
        if not np.isnan(flags).all():
            replies = direction.tcp_replies(
                source,
                destination,
                np.where(is_protocol("tcp", ""), flags, np.nan),
                replies,
                is_one_packet=(first_flags > 0) | (_numbers(columns, self.packets) == 1),
                ack_means_syn_ack=_marked(columns, self.ack_means_syn_ack),
            )
        replies &= is_protocol(*_WITH_PORTS)
        ports = either(replies, columns.raw(self.source_port), columns.raw(self.destination_port))
        if self.icmp_type and icmp.any():
            types = _numbers(columns, self.icmp_type)
            if self.icmp6_type:
                types = np.where(is_protocol("icmp6"), _numbers(columns, self.icmp6_type), types)
            answers = direction.echo_replies(source, destination, types, is_protocol("icmp6"))
            answers &= ~(np.isnan(types) & self.needs_icmp_type)
            replies |= icmp & (answers | Skip(self.icmp_type, ".*reply").marks(columns))
        return Oriented(replies, ports, two_way if two_way.any() else None)


@dataclass(frozen=True)
class Oriented:
    """What orientation has found in a batch of records."""

    replies: np.ndarray
    """bool[n]: the records that go from server to client."""
    server_ports: pa.Array
    """As written. For a protocol without ports, what the record has in place of the destination's."""
    two_way: np.ndarray | None = None
    """bool[n]: the records that count the other direction too, if any does."""


class ServerPort(Category):
    """The server's port, in a request and in its reply alike."""

    def read_oriented(self, oriented: Oriented) -> pa.StringArray:
        return to_categories(oriented.server_ports)


class Direction(Category):
    """Request or reply. Its field is the destination port, without which it is not modelled."""

    formula = "request or reply, by the ports and TCP flags"

    def read_oriented(self, oriented: Oriented) -> pa.StringArray:
        return pc.if_else(pa.array(oriented.replies), REPLY, REQUEST)
