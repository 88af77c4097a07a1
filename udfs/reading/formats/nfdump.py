"""nfdump's CSV, before and from 1.7.5, and its JSON. Times are in the zone of the machine that ran nfdump."""

from dataclasses import replace

from udfs.reading.columns.mapping import SAMPLED, Format, Remark
from udfs.reading.columns.measures import Elapsed, End, Number, Skip, Time
from udfs.reading.columns.orientation import Orientation

_START, _DURATION = ("firstSeen", "ts"), ("duration", "td")
_FIRST, _LAST = ("first", "t_first"), ("last", "t_last", "lastSeen", "te")
_BYTES, _PACKETS = ("in_bytes", "ibyt", "bytes"), ("in_packets", "ipkt", "packets")
_EVENT = ("event", "nat_event")
_UNNAMED_EVENTS = (
    "some records count nothing, as a firewall's events do (NSEL), and no column names the event, so a connection may "
    "count several times: export with `-o json`, or add %evt to the columns"
)
_COUNTS = {"bytes": Number(_BYTES, "bytes"), "packets": Number(_PACKETS, "packets")}
_ORIENTATION = Orientation(
    source_port=("src_port", "sp"),
    destination_port=("dst_port", "dp"),
    protocol=("proto", "pr"),
    packets=_PACKETS,
    tcp_flags=("tcp_flags", "flg", "flags"),
    icmp_type=("icmp_type",),
    from_client=Skip(_EVENT, "DENIED"),
    bytes=_BYTES,
    reverse_bytes=("out_bytes", "obyt"),
    reverse_packets=("out_packets", "opkt"),
)

_NEW_CSV = Format(
    name="nfdump",
    marks=(("firstSeen",), _DURATION, _PACKETS),
    time=End(_START, _DURATION),
    categorical=_ORIENTATION.categorical,
    continuous={"duration": Number(_DURATION, "s", since=_START), **_COUNTS},
    source=(("srcAddr", "sa", "src4_addr"), ("src6_addr",)),
    destination=(("dstAddr", "da", "dst4_addr"), ("dst6_addr",)),
    orientation=_ORIENTATION,
    # An exporter's idle time-out, and the 300 s for which nfcapd keeps a file open.
    lateness=420,
    filler=r"Summary|flows,bytes,packets,avg_bps,avg_pps,avg_bpp|\d+(,\d+){5}|No match(ing|ed) flows",
    columns_vary=True,
    receipt_time=("tr", "received", "t_received"),
    # A firewall's event for the end of a connection has its totals.
    skip=(Skip(_EVENT, ".*CREATE|ADD|UPDATE|ALERT"),),
    translated_destination=("dst4_xlt_ip", "dst_xlt_ip", "dstXIP"),
    translated_port=("dst_xlt_port", "dstXPort"),
    remarks=(
        Remark(Skip(("sampled",), "1"), SAMPLED),
        Remark(Skip(_BYTES, "0") & Skip(_PACKETS, "0|") & Skip(_EVENT, ""), _UNNAMED_EVENTS),
    ),
)
_END_OR_RECEIPT, _CHOSEN = ("lastSeen", "received"), (("srcAddr",), ("dstAddr",), ("proto",))

FORMATS = [
    _NEW_CSV,
    replace(_NEW_CSV, marks=(("ts",), ("te",), ("td",), ("ipkt",)), time=Time(_LAST)),
    *(
        replace(
            _NEW_CSV,
            marks=(first, _LAST, _PACKETS),
            time=Time(_LAST),
            continuous={"duration": Elapsed(first, _LAST), **_COUNTS},
        )
        for first in (_FIRST, ("firstSeen",))
    ),
    # Other choices of columns, as by `-o csv:%te,%pr,%sa,%da`.
    replace(_NEW_CSV, marks=(("firstSeen",), *_CHOSEN), yields_to_flags=True),
    replace(_NEW_CSV, marks=(_END_OR_RECEIPT, *_CHOSEN), time=Time(_END_OR_RECEIPT), yields_to_flags=True),
]
