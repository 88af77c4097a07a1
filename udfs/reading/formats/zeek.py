"""Zeek's conn log, as TSV or JSON. A record is written when its connection ends, so that is its time."""

from dataclasses import replace

from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, End, Number, ProtocolName, Skip
from udfs.reading.columns.payload import Payload, Seen
from udfs.reading.syntax.delimited import OPEN_CONNECTIONS

_START, _PORT, _STATE = ("ts",), ("id.resp_p", "id_resp_p"), ("conn_state",)
_COUNTS = "orig_bytes", "resp_bytes", "orig_pkts", "resp_pkts", "orig_ip_bytes", "resp_ip_bytes"
_OTHER_LOG = Skip(("_path",), "conn|conn_red|", unless=True)
"""One JSON stream may hold every log."""
ONE_PACKET_STATES = "S0|OTH|REJ|RSTOS0|RSTRH|SH|SHR"
TRUE = "T|true|1"
_ORIG, _RESP = Seen(("orig_ip_bytes",), ("orig_pkts",)), Seen(("resp_ip_bytes",), ("resp_pkts",))
_MISSED = ("missed_bytes",)

_CONN = Format(
    name="zeek",
    marks=(_START, _PORT, _STATE),
    time=End(_START, ("duration",)),
    categorical={"port": Category(_PORT), "protocol": ProtocolName(("proto",), ("ip_proto",))},
    continuous={
        # A connection of no length has none of these three.
        "duration": Number(("duration",), "s", absent_is_zero=True, since=_START),
        "fwd_bytes": Payload(("orig_bytes",), "bytes", absent_is_zero=True, own=_ORIG, other=_RESP, missed=_MISSED),
        "bwd_bytes": Payload(("resp_bytes",), "bytes", absent_is_zero=True, own=_RESP, other=_ORIG, missed=_MISSED),
        "fwd_packets": Number(("orig_pkts",), "packets"),
        "bwd_packets": Number(("resp_pkts",), "packets"),
    },
    source=(("id.orig_h", "id_orig_h"),),
    destination=(("id.resp_h", "id_resp_h"),),
    local_source=(Skip(("local_orig",), TRUE),),
    local_destination=(Skip(("local_resp",), TRUE),),
    id=("uid",),
    has_context=True,
    may_start_in_1970=True,
    lateness=360,  # A TCP connection that is half open or idle is written 5 minutes after its last packet.
    skip=(_OTHER_LOG, Skip(_STATE, "")),
    columns_vary=True,
    keywords=(b"conn_state", b"orig_bytes"),
    other_logs=tuple(name.encode() for name in OPEN_CONNECTIONS),
    may_be_empty=Skip(_STATE, ONE_PACKET_STATES),
)

FORMATS = [
    _CONN,
    # Columns that were chosen with zeek-cut or jq. No other log has these counts.
    replace(_CONN, marks=(_START, (*_PORT, "id.resp_h"), _STATE), yields_to_flags=True),
    replace(_CONN, marks=(_START, (*_PORT, "id.resp_h"), _COUNTS), skip=(_OTHER_LOG,), yields_to_flags=True),
]
