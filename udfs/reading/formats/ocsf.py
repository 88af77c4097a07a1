"""OCSF's class Network Activity. A cloud's flow logs keep their record for each direction; other sources have one."""

from dataclasses import dataclass, replace

from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format, Remark
from udfs.reading.columns.measures import Category, Either, Elapsed, End, Number, ProtocolName, Skip, Time, has
from udfs.reading.columns.mixes import REPLIES_COUNT, OneWayRecords
from udfs.reading.columns.orientation import Orientation
from udfs.reading.columns.values import to_numbers
from udfs.reading.syntax.records import Field

_CLASS, _ACTIVITY, _PORT = ("class_uid",), ("activity_id",), ("dst_endpoint.port",)
_START, _END = ("start_time", "start_time_dt"), ("end_time", "end_time_dt")
_TIME, _DURATION = ("time", "time_dt"), ("duration",)
_PROTOCOL = "connection_info.protocol_num", "connection_info.protocol_name"
_SENT, _TOTAL, _PACKETS = ("traffic.bytes_out",), ("traffic.bytes",), ("traffic.packets",)
_RECEIVED, _PACKETS_SENT, _PACKETS_RECEIVED = ("traffic.bytes_in",), ("traffic.packets_out",), ("traffic.packets_in",)
_MARKS = _CLASS, ("src_endpoint.ip",), ("dst_endpoint.ip",)
_OPEN, _CLOSE_OR_RESET, _FAIL, _REFUSE, _LISTEN = "1", "[23]", "4", "5", "7"
_DENIED = Skip(("action_id", "disposition_id"), "2")
_UNANSWERED = _DENIED | (Skip(_ACTIVITY, f"{_FAIL}|{_REFUSE}") & ~has(*_RECEIVED))
_ASA, _CODE = Skip(("metadata.product.name",), r".*\bASA"), ("metadata.event_code",)
_NO_FLOW = (
    Skip(_CLASS, "4001", unless=True),
    Skip(_ACTIVITY, _LISTEN),
    Skip(("status_code",), "NODATA|SKIPDATA"),
    _ASA & Skip(_CODE, r"305\d{3}"),  # A translation, whose ends are one host's two addresses.
)
_DIRECTION = ("connection_info.direction_id",)
_CLOUD = "cloud.provider", "src_endpoint.vpc_uid", "dst_endpoint.vpc_uid"
_IN_CLOUD = has(_CLOUD[0]) | has(_CLOUD[1]) | has(_CLOUD[2])
_TWO_WAY = has(*_SENT)
_ONE_WAY_RECORDS = OneWayRecords(
    _IN_CLOUD & has(*_TOTAL) & ~_TWO_WAY & ~has(*_RECEIVED), (b"provider", b"vpc_uid"), "ocsf-vpc"
)
_ENDS_IN_DOUBT = Skip(("is_src_dst_assignment_known",), "false") | (_ASA & Skip(_CODE, "302014|302016"))
_ORIENTATION = Orientation(
    source_port=("src_endpoint.port",),
    destination_port=_PORT,
    protocol=_PROTOCOL,
    packets=_PACKETS,
    tcp_flags=("connection_info.tcp_flags",),
    ack_means_syn_ack=~_TWO_WAY,
)
_ENDS_AT_TIME = ~has(*_END) & ~(has(*_START) & has(*_DURATION)) & has(*_TIME)
_PAIRS: tuple[tuple[Field, Field], ...] = (_SENT, _RECEIVED), (_PACKETS_SENT, _PACKETS_RECEIVED)


@dataclass(frozen=True)
class _AsConnections:
    """Gives each event its end and its initiator, and no answer if it was blocked or has failed."""

    @property
    def fields(self) -> tuple[Field, ...]:
        rules = _ENDS_AT_TIME, _ENDS_IN_DOUBT, _UNANSWERED, _ONE_WAY_RECORDS.rule
        counts = (field for pair in _PAIRS for field in pair)
        return *counts, *_ORIENTATION.fields, *(field for rule in rules for field in rule.fields)

    def apply(self, columns: Columns) -> Columns:
        one_way = _ONE_WAY_RECORDS.rule.marks(columns)
        columns = columns.replaced({_SENT: columns.raw(_TOTAL), _PACKETS_SENT: columns.raw(_PACKETS)}, one_way)
        columns = columns.replaced({_END: columns.raw(_TIME)}, _ENDS_AT_TIME.marks(columns))
        columns = columns.replaced({_RECEIVED: "0", _PACKETS_RECEIVED: "0"}, _UNANSWERED.marks(columns))
        if (in_doubt := _ENDS_IN_DOUBT.marks(columns) | one_way).any():
            # The flags of a two-way record are those of both ends, and tell nothing.
            oriented = _ORIENTATION.read(columns.replaced({_ORIENTATION.tcp_flags: None}, ~one_way))
            turned = in_doubt & oriented.replies
            swapped = {to: columns.raw(of) for pair in _PAIRS for to, of in (pair, pair[::-1])}
            columns = columns.replaced({**swapped, _PORT: oriented.server_ports}, turned)
            columns.turned = turned
        return columns


@dataclass(frozen=True)
class _AsRequests:
    """Gives a two-way record the counts of its request in place of its totals, so that it can be cut in two."""

    @property
    def fields(self) -> tuple[Field, ...]:
        return _SENT, _PACKETS_SENT, *_ENDS_AT_TIME.fields

    def apply(self, columns: Columns) -> Columns:
        columns = columns.replaced({_END: columns.raw(_TIME)}, _ENDS_AT_TIME.marks(columns))
        is_two_way = _TWO_WAY.marks(columns)
        return columns.replaced({_TOTAL: columns.raw(_SENT), _PACKETS: columns.raw(_PACKETS_SENT)}, is_two_way)


def _duration_unit(columns: Columns) -> float:
    """The schema counts in milliseconds, but a mapping that leaves times in seconds leaves durations so too."""
    return 1.0 if (to_numbers(columns.raw(_TIME))[0] < 1e11).any() else 1e-3


_CONNECTIONS = Format(
    name="ocsf",
    marks=(*_MARKS, _SENT),
    time=Either(Time(_END), End((*_START, *_TIME, *_END), _DURATION, 1e-3)),
    categorical={"port": Category(_PORT), "protocol": ProtocolName(_PROTOCOL)},
    continuous={
        "duration": Either(Elapsed(_START, _END), Number(_DURATION, "s", scale=1e-3)),
        "fwd_bytes": Number(_SENT, "bytes"),
        "bwd_bytes": Number(_RECEIVED, "bytes"),
        "fwd_packets": Number(_PACKETS_SENT, "packets"),
        "bwd_packets": Number(_PACKETS_RECEIVED, "packets"),
    },
    source=(("src_endpoint.ip",),),
    destination=(("dst_endpoint.ip",),),
    lateness=360,
    skip=(*_NO_FLOW, Skip(_ACTIVITY, _OPEN) & ~_DENIED),
    columns_vary=True,
    keywords=(b'"class_uid":4001', b'"class_uid": 4001'),
    needs=rb'class_uid\\*": ?\\*"?4001',
    yields_to_flags=True,
    clues=(_TIME,),
    duration_unit=_duration_unit,
    amendment=_AsConnections(),
    optional=(_DURATION, _RECEIVED),
    remarks=(Remark(_ONE_WAY_RECORDS.rule, REPLIES_COUNT),),
)
_ONE_WAY = replace(
    _CONNECTIONS,
    name=_ONE_WAY_RECORDS.format,
    marks=(*_MARKS, _TOTAL, _CLOUD),
    time=Time((*_END, *_TIME)),
    categorical=_ORIENTATION.categorical,
    continuous={
        "duration": Elapsed(_START, _END),
        "bytes": Number(_TOTAL, "bytes"),
        "packets": Number(_PACKETS, "packets"),
    },
    orientation=replace(
        _ORIENTATION,
        from_client=_TWO_WAY & ~_ENDS_IN_DOUBT,
        bytes=_TOTAL,
        reverse_bytes=_RECEIVED,
        reverse_packets=_PACKETS_RECEIVED,
    ),
    local_source=(Skip(_DIRECTION, "2"),),
    local_destination=(Skip(_DIRECTION, "1"),),
    lateness=1200,
    skip=(*_NO_FLOW, Skip(_ACTIVITY, _OPEN) & ~_DENIED & ~_IN_CLOUD),
    duration_unit=None,
    amendment=_AsRequests(),
    optional=(),
    remarks=(),
)
_MIXED = replace(
    _ONE_WAY,
    marks=_CONNECTIONS.marks,
    time=_CONNECTIONS.time,
    continuous=_ONE_WAY.continuous | {"duration": _CONNECTIONS.continuous["duration"]},
    duration_unit=_duration_unit,
    optional=(_DURATION, _TOTAL, _PACKETS),
)

FORMATS = [
    replace(_CONNECTIONS, yields_to=_ONE_WAY.name, yields_if=_ONE_WAY_RECORDS),
    _MIXED,
    _ONE_WAY,
    replace(_CONNECTIONS, marks=(*_MARKS, _TOTAL)),
    # A source that counts nothing, such as an agent on a host, may tell only when a connection opens.
    replace(_CONNECTIONS, marks=_MARKS, skip=(*_NO_FLOW, Skip(_ACTIVITY, _CLOSE_OR_RESET))),
]
