"""Zeek's conn log, as TSV or JSON. A record is written when its connection ends, so that is its time."""

from udfs.reading.mapping import Format
from udfs.reading.measures import Category, End, Number, ProtocolName, Skip

_PORT, _STATE = ("id.resp_p", "id_resp_p"), ("conn_state",)

FORMATS = [
    Format(
        name="zeek",
        marks=(("ts",), _PORT, _STATE),
        time=End(("ts",), ("duration",)),
        categorical={"port": Category(_PORT), "protocol": ProtocolName(("proto",))},
        continuous={
            # A connection of no length has none of these three.
            "duration": Number(("duration",), "s", absent_is_zero=True),
            "fwd_bytes": Number(("orig_bytes",), "bytes", absent_is_zero=True),
            "bwd_bytes": Number(("resp_bytes",), "bytes", absent_is_zero=True),
            "fwd_packets": Number(("orig_pkts",), "packets"),
            "bwd_packets": Number(("resp_pkts",), "packets"),
        },
        source=(("id.orig_h", "id_orig_h"),),
        destination=(("id.resp_h", "id_resp_h"),),
        lateness=360,  # A TCP connection that is half open or idle is written 5 minutes after its last packet.
        # One JSON stream may hold every log. conn_long tells of connections that are still open.
        skip=(Skip(("_path",), "conn|conn_red|", unless=True), Skip(_STATE, "")),
    )
]
