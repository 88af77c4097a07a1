"""How a format of one-way records declares the fields that orient them from client to server."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from state.orientation import DIRECTION, PORT, REPLY, REQUEST
from udfs.reading.columns.direction import ACK, FIN, PSH, RST, SYN, URG, echo_replies, replies_by_ports, tcp_replies
from udfs.reading.columns.fields import Columns
from udfs.reading.columns.measures import Category, ProtocolName
from udfs.reading.columns.values import to_categories, to_numbers
from udfs.reading.syntax.records import Field

_WITH_PORTS = ("tcp", "udp", "sctp", "")
"""A record that names no protocol is taken to have ports."""
_FLAG_LETTERS = {"F": FIN, "S": SYN, "R": RST, "P": PSH, "A": ACK, "U": URG}


def _parse_flags(text: str, base: int) -> float:
    """Return TCP flags from a number, or from the letters of nfdump or SiLK; NaN if it is neither.

    >>> _parse_flags("18", 10), _parse_flags("12", 16), _parse_flags("0x12", 10), _parse_flags("...A..S.", 10)
    (18, 18, 18, 18)
    """
    if base == 10 and re.fullmatch(r"[. CEUAPRSF]+", text):
        return sum(bit for letter, bit in _FLAG_LETTERS.items() if letter in text)
    try:
        return int(text, 16 if text.startswith("0x") else base) & 0xFF
    except ValueError:
        return np.nan


def either(replies: np.ndarray, in_reply: pa.Array, in_request: pa.Array) -> pa.Array:
    """Take each record's value from one of two columns."""
    if in_reply.type != in_request.type:
        in_reply, in_request = in_reply.cast(pa.string()), in_request.cast(pa.string())
    return pc.if_else(pa.array(replies), in_reply, in_request)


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
    flags_base: int = 10
    ack_means_syn_ack: bool = False
    """Whether the exporter reports ACK only from a packet that also has SYN."""

    @property
    def fields(self) -> list[Field]:
        fields = self.source_port, self.destination_port, self.protocol, self.packets, self.tcp_flags, self.icmp_type
        return [field for field in fields if field]

    @property
    def categorical(self) -> dict[str, Category]:
        """The categorical attributes of a format with these fields."""
        return {
            PORT: ServerPort(self.destination_port),
            "protocol": ProtocolName(self.protocol),
            DIRECTION: Direction(self.destination_port),
        }

    def _flags(self, columns: Columns) -> np.ndarray:
        encoded = to_categories(columns.raw(self.tcp_flags)).dictionary_encode()
        flags = [_parse_flags(text, self.flags_base) for text in encoded.dictionary.to_pylist()]
        return np.array(flags, float)[encoded.indices.to_numpy()]

    def read(self, columns: Columns) -> "Oriented":
        protocols = ProtocolName(self.protocol).read(columns).dictionary_encode()

        def is_protocol(*names: str) -> np.ndarray:
            matches = [name in names for name in protocols.dictionary.to_pylist()]
            return np.array(matches, bool)[protocols.indices.to_numpy()]

        def numbers(field: Field) -> np.ndarray:
            return to_numbers(columns.raw(field))[0]

        source, destination = numbers(self.source_port), numbers(self.destination_port)
        with_ports, flags = is_protocol(*_WITH_PORTS), self._flags(columns)
        if np.isnan(flags).all():
            replies = replies_by_ports(source, destination)
        else:
            flags[~is_protocol("tcp", "")] = np.nan
            packets = numbers(self.packets)
            replies = tcp_replies(source, destination, flags, packets, ack_means_syn_ack=self.ack_means_syn_ack)
        replies &= with_ports
        ports = either(replies, columns.raw(self.source_port), columns.raw(self.destination_port))
        if self.icmp_type and (icmp := is_protocol("icmp", "icmp6")).any():
            replies |= icmp & echo_replies(source, destination, numbers(self.icmp_type), is_protocol("icmp6"))
        return Oriented(replies, ports)


@dataclass(frozen=True)
class Oriented:
    """What orientation has found in a batch of records."""

    replies: np.ndarray
    """bool[n]: the records that go from server to client."""
    server_ports: pa.Array
    """As written. For a protocol without ports, what the record has in place of the destination's."""


class ServerPort(Category):
    """The server's port, in a request and in its reply alike."""

    def read_oriented(self, oriented: Oriented) -> pa.StringArray:
        return to_categories(oriented.server_ports)


class Direction(Category):
    """Request or reply. Its field is the destination port, without which it is not modelled."""

    formula = "request or reply, by the ports and TCP flags"

    def read_oriented(self, oriented: Oriented) -> pa.StringArray:
        return pc.if_else(pa.array(oriented.replies), REPLY, REQUEST)
