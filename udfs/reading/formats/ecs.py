"""The Elastic Common Schema, as Filebeat's modules and Security Onion write it.

Filebeat counts in `source` and `destination`, and gives durations in nanoseconds. Security Onion counts in `client` and
`server`, and keeps Zeek's seconds. Filebeat's NetFlow and cloud modules have a record for each direction.
Of Zeek's counts, Filebeat takes the IP bytes, and Security Onion the payload.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Either, Elapsed, End, Number, ProtocolName, Skip, Time
from udfs.reading.columns.orientation import Orientation
from udfs.reading.columns.payload import Payload, Seen
from udfs.reading.formats.zeek import ONE_PACKET_STATES, TRUE

_TIMESTAMP, _DURATION, _DATASET = ("@timestamp",), ("event.duration",), ("event.dataset", "data_stream.dataset")
_START, _END = ("event.start", "connection.start"), ("event.end", "connection.end")
_PORT, _PROTOCOL = ("destination.port", "server.port"), ("network.transport", "network.iana_number")
_DESTINATION, _ONION_STATE = ("destination.ip", "server.ip", "destination.address"), ("connection.state",)
_SENT, _RECEIVED = ("source.bytes", "client.bytes"), ("destination.bytes", "server.bytes")
_PACKETS_SENT, _PACKETS_RECEIVED = ("source.packets", "client.packets"), ("destination.packets", "server.packets")
_BYTES, _PACKETS = ("source.bytes", "network.bytes"), ("source.packets", "network.packets")
_ANY_COUNT = (*_PACKETS_SENT, *_SENT, "client.ip_bytes", "network.packets", "network.bytes", "netflow.type")
_CLIENT, _SERVER = Seen(("client.ip_bytes",), _PACKETS_SENT), Seen(("server.ip_bytes",), _PACKETS_RECEIVED)
_payload = partial(Payload, unit="bytes", missed=("connection.bytes.missed",), needs_ip_bytes=True)
_DIRECTION = ("network.direction",)
"""Its values ingress and egress may be those of a router's interface, and then tell nothing about the ends."""


def _duration_unit(columns: Columns) -> float:
    durations = columns.numbers(_DURATION)
    is_onion = columns.has(_ONION_STATE) or Skip(_DATASET, r"(zeek\.)?conn").marks(columns).any()
    return 1.0 if is_onion or ((durations % 1 > 0).any() and np.nanmax(durations) < 1e6) else 1e-9


_FILEBEAT = Format(
    name="ecs",
    marks=(_TIMESTAMP, _DESTINATION, (*_RECEIVED, *_PACKETS_RECEIVED, "server.ip_bytes")),
    time=Either(Time(_END), End((*_START, *_TIMESTAMP), _DURATION, 1e-9)),
    categorical={"port": Category(_PORT), "protocol": ProtocolName(_PROTOCOL)},
    continuous={
        "duration": Either(Elapsed(_START, _END), Number(_DURATION, "s", 1e-9, absent_is_zero=True)),
        "fwd_bytes": _payload(_SENT, absent_is_zero=True, own=_CLIENT, other=_SERVER),
        "bwd_bytes": _payload(_RECEIVED, absent_is_zero=True, own=_SERVER, other=_CLIENT),
        "fwd_packets": Number(_PACKETS_SENT, "packets"),
        "bwd_packets": Number(_PACKETS_RECEIVED, "packets"),
    },
    source=(("source.ip", "client.ip", "source.address"),),
    destination=(_DESTINATION,),
    local_source=(
        Skip(_DIRECTION, "outbound|internal"),
        Skip(("zeek.connection.local_orig", "connection.local.originator"), TRUE),
    ),
    local_destination=(
        Skip(_DIRECTION, "inbound|internal"),
        Skip(("zeek.connection.local_resp", "connection.local.responder"), TRUE),
    ),
    id=("zeek.session_id", "suricata.eve.flow_id", "log.id.uid", "flow.id"),
    lateness=660,  # The longer of Zeek's and Suricata's.
    skip=(
        Skip(_ANY_COUNT, ""),
        # An alert repeats the counts of its flow, and so does a report on a connection that is still open.
        Skip(("event.kind",), "event|", unless=True),
        Skip(("suricata.eve.event_type",), "flow|", unless=True),
        Skip(_DATASET, ".*(alert|conn_long|open_conn)"),
        Skip(("flow.final",), "false"),
    ),
    columns_vary=True,
    keywords=(b'"packets"', b".packets", b"ip_bytes"),
    yields_to_flags=True,
    may_be_empty=Skip((*_ONION_STATE, "zeek.connection.state"), ONE_PACKET_STATES),
    clues=(_DURATION, _ONION_STATE, _DATASET),
    duration_unit=_duration_unit,
)
_ONION_SURICATA = replace(
    _FILEBEAT,
    marks=(*_FILEBEAT.marks, ("connection.start",)),
    continuous=_FILEBEAT.continuous
    | {
        "fwd_bytes": _payload((*_SENT, "client.ip_bytes"), own=_CLIENT, other=_SERVER),
        "bwd_bytes": _payload((*_RECEIVED, "server.ip_bytes"), own=_SERVER, other=_CLIENT),
    },
)
_ORIENTATION = Orientation(
    source_port=("source.port",),
    destination_port=_PORT,
    protocol=_PROTOCOL,
    packets=_PACKETS,
    tcp_flags=("netflow.tcp_control_bits",),
)
_ONE_WAY = replace(
    _FILEBEAT,
    name="ecs-netflow",
    marks=(_TIMESTAMP, _DESTINATION, _PACKETS),
    time=Either(Time(_END), Time(_TIMESTAMP)),
    categorical=_ORIENTATION.categorical,
    continuous={
        "duration": Either(Elapsed(_START, _END), Number(_DURATION, "s", 1e-9)),
        "bytes": Number(_BYTES, "bytes"),
        "packets": Number(_PACKETS, "packets"),
    },
    orientation=_ORIENTATION,
    lateness=1200,  # That of AWS's flow logs.
)

FORMATS = [_ONION_SURICATA, _FILEBEAT, _ONE_WAY]
