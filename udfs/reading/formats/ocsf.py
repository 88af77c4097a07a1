"""OCSF's class Network Activity. A cloud's flow logs keep their record for each direction; other sources have one."""

from dataclasses import dataclass, replace

from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Either, Elapsed, End, Number, ProtocolName, Skip, Time, has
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
_ORIENTATION = Orientation(
    source_port=("src_endpoint.port",),
    destination_port=_PORT,
    protocol=_PROTOCOL,
    packets=_PACKETS,
    tcp_flags=("connection_info.tcp_flags",),
    ack_means_syn_ack=True,
)
_BY_PORTS = replace(_ORIENTATION, tcp_flags=())
_ENDS_IN_DOUBT = Skip(("is_src_dst_assignment_known",), "false") | (_ASA & Skip(_CODE, "302014|302016"))
_ENDS_AT_TIME = ~has(*_END) & ~(has(*_START) & has(*_DURATION)) & has(*_TIME)
_PAIRS: tuple[tuple[Field, Field], ...] = (_SENT, _RECEIVED), (_PACKETS_SENT, _PACKETS_RECEIVED)


@dataclass(frozen=True)
class _AsConnections:
    """Gives each event its end and its initiator, and no answer if it was blocked or has failed."""

    @property
    def fields(self) -> tuple[Field, ...]:
        rules = _ENDS_AT_TIME, _ENDS_IN_DOUBT, _UNANSWERED
        counts = (field for pair in _PAIRS for field in pair)
        return *counts, *_BY_PORTS.fields, *(field for rule in rules for field in rule.fields)

    def apply(self, columns: Columns) -> Columns:
        columns = columns.replaced({_END: columns.raw(_TIME)}, _ENDS_AT_TIME.marks(columns))
        columns = columns.replaced({_RECEIVED: "0", _PACKETS_RECEIVED: "0"}, _UNANSWERED.marks(columns))
        if (in_doubt := _ENDS_IN_DOUBT.marks(columns)).any():
            oriented = _BY_PORTS.read(columns)
            turned = in_doubt & oriented.replies
            swapped = {to: columns.raw(of) for pair in _PAIRS for to, of in (pair, pair[::-1])}
            columns = columns.replaced({**swapped, _PORT: oriented.server_ports}, turned)
            columns.turned = turned
        return columns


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
)
_ONE_WAY = replace(
    _CONNECTIONS,
    name="ocsf-vpc",
    marks=(*_MARKS, _TOTAL, ("cloud.provider", "src_endpoint.vpc_uid", "dst_endpoint.vpc_uid")),
    time=Time((*_END, *_TIME)),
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
    duration_unit=None,
    amendment=None,
    optional=(),
)

FORMATS = [
    _CONNECTIONS,
    _ONE_WAY,
    replace(_CONNECTIONS, marks=(*_MARKS, _TOTAL)),
    # A source that counts nothing, such as an agent on a host, may tell only when a connection opens.
    replace(_CONNECTIONS, marks=_MARKS, skip=(*_NO_FLOW, Skip(_ACTIVITY, _CLOSE_OR_RESET))),
]
