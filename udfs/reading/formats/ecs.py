"""The Elastic Common Schema, as Elastic's integrations, Filebeat's modules and Security Onion write it.

Filebeat counts in `source` and `destination`, and gives durations in nanoseconds. Security Onion counts in `client` and
`server`, and keeps Zeek's seconds. Filebeat's NetFlow and cloud modules have a record for each direction.
Of Zeek's counts, Filebeat takes the IP bytes, and Security Onion the payload.
`ecs_events.py` tells the producers apart.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Either, Elapsed, End, Number, ProtocolName, Skip, Time
from udfs.reading.columns.payload import Payload, Seen
from udfs.reading.columns.rules import Differ
from udfs.reading.formats.ecs_events import (
    ATTEMPT,
    BLOCKED,
    BYTES,
    DATASET,
    DESTINATION,
    DURATION,
    END,
    MAY_LACK_COUNTS,
    MIXED,
    NO_FLOWS,
    NOT_CUT,
    ONE_WAY_RECORDS,
    ORIENTATION,
    PACKETS,
    PACKETS_RECEIVED,
    PACKETS_SENT,
    PORT,
    PROTOCOL,
    RECEIVED,
    REMARKS,
    SENT,
    SOURCE,
    START,
    TIMESTAMP,
    AsConnections,
)
from udfs.reading.formats.zeek import ONE_PACKET_STATES, TRUE

_ONION_STATE = ("connection.state",)
_CLIENT, _SERVER = Seen(("client.ip_bytes",), PACKETS_SENT), Seen(("server.ip_bytes",), PACKETS_RECEIVED)
_payload = partial(
    Payload, unit="bytes", missed=("connection.bytes.missed",), needs_ip_bytes=True, unknown_if=MAY_LACK_COUNTS
)
_DIRECTION = ("network.direction",)
"""Its values ingress and egress may be those of a router's interface, and then tell nothing about the ends. In an
event for a single packet, so may inbound and outbound."""
_REAL_SOURCE, _REAL_DESTINATION = ("aws.vpcflow.pkt_srcaddr",), ("aws.vpcflow.pkt_dstaddr",)


def _duration_unit(columns: Columns) -> float:
    durations = columns.numbers(DURATION)
    is_onion = columns.has(_ONION_STATE) or Skip(DATASET, r"(zeek\.)?conn").marks(columns).any()
    return 1.0 if is_onion or ((durations % 1 > 0).any() and np.nanmax(durations) < 1e6) else 1e-9


_FILEBEAT = Format(
    name="ecs",
    marks=(TIMESTAMP, DESTINATION, (*RECEIVED, *PACKETS_RECEIVED, "server.ip_bytes")),
    time=Either(Time(END), End((*START, *TIMESTAMP), DURATION, 1e-9)),
    categorical={"port": Category(PORT), "protocol": ProtocolName(PROTOCOL)},
    continuous={
        "duration": Either(
            Elapsed(START, END), Number(DURATION, "s", 1e-9, absent_is_zero=True, unknown_if=MAY_LACK_COUNTS)
        ),
        "fwd_bytes": _payload(SENT, absent_is_zero=True, own=_CLIENT, other=_SERVER),
        "bwd_bytes": _payload(RECEIVED, absent_is_zero=True, own=_SERVER, other=_CLIENT),
        "fwd_packets": Number(PACKETS_SENT, "packets"),
        "bwd_packets": Number(PACKETS_RECEIVED, "packets"),
    },
    source=(_REAL_SOURCE, SOURCE),
    destination=(_REAL_DESTINATION, DESTINATION),
    translated_destination=("destination.nat.ip", "netflow.post_nat_destination_ipv4_address"),
    translated_port=("destination.nat.port", "netflow.post_napt_destination_transport_port"),
    local_source=(
        Skip(_DIRECTION, "outbound|internal") & ~ATTEMPT & ~Differ(_REAL_SOURCE, SOURCE),
        Skip(("zeek.connection.local_orig", "connection.local.originator"), TRUE),
    ),
    local_destination=(
        Skip(_DIRECTION, "inbound|internal") & ~ATTEMPT & ~Differ(_REAL_DESTINATION, DESTINATION),
        Skip(("zeek.connection.local_resp", "connection.local.responder"), TRUE),
    ),
    id=("zeek.session_id", "suricata.eve.flow_id", "log.id.uid", "flow.id"),
    lateness=660,  # The longer of Zeek's and Suricata's.
    skip=NO_FLOWS,
    columns_vary=True,
    keywords=(b'"packets"', b".packets", b"ip_bytes"),
    yields_to_flags=True,
    may_be_empty=Skip((*_ONION_STATE, "zeek.connection.state"), ONE_PACKET_STATES),
    clues=(DURATION, _ONION_STATE, DATASET),
    duration_unit=_duration_unit,
    amendment=AsConnections(),
    optional=(DURATION,),
    remarks=(*REMARKS, MIXED),
)
_ONION_SURICATA = replace(
    _FILEBEAT,
    marks=(*_FILEBEAT.marks, ("connection.start",)),
    continuous=_FILEBEAT.continuous
    | {
        "fwd_bytes": _payload((*SENT, "client.ip_bytes"), own=_CLIENT, other=_SERVER),
        "bwd_bytes": _payload((*RECEIVED, "server.ip_bytes"), own=_SERVER, other=_CLIENT),
    },
)
_ONE_WAY = replace(
    _FILEBEAT,
    name=ONE_WAY_RECORDS.format,
    marks=(TIMESTAMP, DESTINATION, PACKETS),
    time=Either(Time(END), Time(TIMESTAMP)),
    categorical=ORIENTATION.categorical,
    continuous={
        "duration": Either(Elapsed(START, END), Number(DURATION, "s", 1e-9)),
        "bytes": Number(BYTES, "bytes"),
        "packets": Number(PACKETS, "packets"),
    },
    orientation=ORIENTATION,
    lateness=1200,  # That of AWS's flow logs.
    amendment=None,
    optional=(),
    remarks=(*REMARKS, NOT_CUT),
)
_LINE = "message", "event.original"
_UNCOUNTED = replace(
    _FILEBEAT,
    marks=(
        TIMESTAMP,
        DESTINATION,
        ("observer.type", "observer.product", "event.code", "event.provider", "iptables.ttl", *DATASET),
    ),
    # Only the prefix of its line tells what ufw, firewalld or a rule of one's own has done with a packet.
    amendment=AsConnections(BLOCKED | Skip(_LINE, r".*(BLOCK|DROP|REJECT|DEN[YI]|-[DR][\]-]).*IN=.*")),
    skip=(*NO_FLOWS, Skip(_LINE, ".*UFW AUDIT.*")),  # The packet is logged again with its verdict.
    optional=(DURATION, SENT, RECEIVED, PACKETS_SENT, PACKETS_RECEIVED),
    needs=rb"firewall|filterlog|iptables|[Ss]ysmon|cisco|\D515[267]\D",
    keywords=(b"flow-expiration", b'"filterlog"', b'"iptables"', b"Network connection detected"),
)

_PFSENSE = replace(_UNCOUNTED, marks=(TIMESTAMP, DESTINATION, ("pfsense.ip.tos",)))  # Its IGMP events count packets.


def _yielding(two_way: Format) -> Format:
    return replace(two_way, marks=(*two_way.marks, PACKETS), yields_to=_ONE_WAY.name, yields_if=ONE_WAY_RECORDS)


FORMATS = [
    _ONION_SURICATA,
    _yielding(_FILEBEAT),
    _FILEBEAT,
    _yielding(_PFSENSE),
    _PFSENSE,
    _ONE_WAY,
    _UNCOUNTED,
    # Exports of chosen fields.
    replace(_FILEBEAT, marks=(START, *_FILEBEAT.marks[1:])),
    replace(_FILEBEAT, marks=(END, *_FILEBEAT.marks[1:]), time=Time(END)),
    replace(_ONE_WAY, marks=((*END, *START), *_ONE_WAY.marks[1:]), time=Time((*END, *START))),
]
