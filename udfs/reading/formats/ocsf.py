"""OCSF's class Network Activity. A cloud's flow logs keep their record for each direction; other sources have one."""

from dataclasses import replace

from udfs.reading.columns.attempts import Answer
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Either, Elapsed, Number, ProtocolName, Skip, Time
from udfs.reading.columns.orientation import Orientation

_CLASS, _ACTIVITY, _PORT = ("class_uid",), ("activity_id",), ("dst_endpoint.port",)
_START, _END = ("start_time", "start_time_dt"), ("end_time", "end_time_dt")
_PROTOCOL = "connection_info.protocol_num", "connection_info.protocol_name"
_SENT, _TOTAL, _PACKETS = ("traffic.bytes_out",), ("traffic.bytes",), ("traffic.packets",)
_MARKS = _CLASS, ("src_endpoint.ip",), ("dst_endpoint.ip",)
_OPEN, _CLOSE, _LISTEN = "1", "2", "7"
_DENIED = Skip(("action_id", "disposition_id"), "2")
_NO_FLOW = Skip(_CLASS, "4001", unless=True), Skip(_ACTIVITY, _LISTEN), Skip(("status_code",), "NODATA|SKIPDATA")
_DIRECTION = ("connection_info.direction_id",)

_CONNECTIONS = Format(
    name="ocsf",
    marks=(*_MARKS, _SENT),
    time=Time((*_END, "time", "time_dt")),
    categorical={"port": Category(_PORT), "protocol": ProtocolName(_PROTOCOL)},
    continuous={
        "duration": Either(Elapsed(_START, _END), Number(("duration",), "s", scale=1e-3)),
        "fwd_bytes": Number(_SENT, "bytes"),
        "bwd_bytes": Answer(("traffic.bytes_in",), "bytes", blocked=_DENIED),
        "fwd_packets": Number(("traffic.packets_out",), "packets"),
        "bwd_packets": Answer(("traffic.packets_in",), "packets", blocked=_DENIED),
    },
    source=(("src_endpoint.ip",),),
    destination=(("dst_endpoint.ip",),),
    lateness=360,
    skip=(*_NO_FLOW, Skip(_ACTIVITY, _OPEN) & ~_DENIED),
    columns_vary=True,
    keywords=(b'"class_uid":4001', b'"class_uid": 4001'),
    needs=rb'class_uid\\*": ?\\*"?4001',
    yields_to_flags=True,
)
_ORIENTATION = Orientation(
    source_port=("src_endpoint.port",),
    destination_port=_PORT,
    protocol=_PROTOCOL,
    packets=_PACKETS,
    tcp_flags=("connection_info.tcp_flags",),
    ack_means_syn_ack=True,
)
_ONE_WAY = replace(
    _CONNECTIONS,
    name="ocsf-vpc",
    marks=(*_MARKS, _TOTAL, ("cloud.provider", "src_endpoint.vpc_uid", "dst_endpoint.vpc_uid")),
    categorical=_ORIENTATION.categorical,
    continuous={
        "duration": Elapsed(_START, _END),
        "bytes": Number(_TOTAL, "bytes"),
        "packets": Number(_PACKETS, "packets"),
    },
    orientation=_ORIENTATION,
    local_source=(Skip(_DIRECTION, "2"),),
    local_destination=(Skip(_DIRECTION, "1"),),
    lateness=1200,
    skip=_NO_FLOW,
)

FORMATS = [
    _CONNECTIONS,
    _ONE_WAY,
    replace(_CONNECTIONS, marks=(*_MARKS, _TOTAL)),
    # A source that counts nothing, such as an agent on a host, may tell only when a connection opens.
    replace(_CONNECTIONS, marks=_MARKS, skip=(*_NO_FLOW, Skip(_ACTIVITY, _CLOSE))),
]
