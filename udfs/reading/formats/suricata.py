"""Suricata's EVE log. With both on, each flow is a flow event and two netflow events, so only one kind is read."""

from dataclasses import replace

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Elapsed, Number, ProtocolName, Skip, Time
from udfs.reading.columns.orientation import Orientation

_TYPE = ("event_type",)

_FLOW = Format(
    name="suricata",
    marks=(_TYPE, ("timestamp", "flow_id", "flow.end", "netflow.end")),
    time=Time(("flow.end",)),
    categorical={"port": Category(("dest_port",)), "protocol": ProtocolName(("proto",))},
    continuous={
        "duration": Elapsed(("flow.start",), ("flow.end",)),
        "fwd_bytes": Number(("flow.bytes_toserver",), "bytes"),
        "bwd_bytes": Number(("flow.bytes_toclient",), "bytes"),
        "fwd_packets": Number(("flow.pkts_toserver",), "packets"),
        "bwd_packets": Number(("flow.pkts_toclient",), "packets"),
    },
    source=(("src_ip",),),
    destination=(("dest_ip",),),
    id=("flow_id",),
    has_context=True,
    lateness=660,
    skip=(Skip(_TYPE, "flow", unless=True),),
    keywords=(b"pkts_toserver", b"netflow"),
    needs=rb"event_type\W{1,16}flow\W",  # In an envelope, quotes may be escaped.
)
_ORIENTATION = Orientation(
    source_port=("src_port",),
    destination_port=("dest_port",),
    protocol=("proto",),
    packets=("netflow.pkts",),
    tcp_flags=("tcp.tcp_flags",),
    icmp_type=("icmp_type",),
    flags_base=16,
)
_NETFLOW = replace(
    _FLOW,
    name="suricata-netflow",
    time=Time(("netflow.end",)),
    categorical=_ORIENTATION.categorical,
    orientation=_ORIENTATION,
    continuous={
        "duration": Elapsed(("netflow.start",), ("netflow.end",)),
        "bytes": Number(("netflow.bytes",), "bytes"),
        "packets": Number(("netflow.pkts",), "packets"),
    },
    skip=(Skip(_TYPE, "netflow", unless=True),),
    needs=rb"event_type\W{1,16}netflow\W",
    yields_to="suricata",
)

FORMATS = [_FLOW, _NETFLOW]
