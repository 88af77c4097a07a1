"""FortiGate's traffic log. A session's last line has its totals, and is written when the session ends."""

from udfs.reading.columns.attempts import Answer
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Number, ProtocolName, Skip, Time
from udfs.reading.syntax.layouts import KeyValues
from udfs.reading.syntax.logs import Log

_LOCAL_TIME, _ACTION = "date time tz", ("action", "status")
_DENIED = Skip(_ACTION, "deny")

LOG = Log(
    mark=r'\btype="{0,2}traffic\b',
    layouts=(KeyValues(("dstport", "duration", "sentbyte", "rcvdbyte", "sentpkt", "rcvdpkt")),),
    needs=("srcip", "dstip", "proto"),
    joined=(_LOCAL_TIME,),
)

FORMATS = [
    Format(
        name="fortigate",
        marks=(("logid",), ("srcip",), ("dstip",), ("eventtime", _LOCAL_TIME)),
        time=Time(("eventtime", _LOCAL_TIME)),
        categorical={"port": Category(("dstport",)), "protocol": ProtocolName(("proto",))},
        continuous={
            "duration": Number(("duration",), "s"),
            "fwd_bytes": Number(("sentbyte",), "bytes"),
            "bwd_bytes": Answer(("rcvdbyte",), "bytes", blocked=_DENIED),
            "fwd_packets": Number(("sentpkt",), "packets"),
            "bwd_packets": Answer(("rcvdpkt",), "packets", blocked=_DENIED),
        },
        source=(("srcip",),),
        destination=(("dstip",),),
        translated_destination=("tranip",),
        translated_port=("tranport",),
        id=("sessionid",),
        skip=(
            Skip(("type",), "traffic|", unless=True),
            # Lines about a session that gets a last line too: its start, a failure in it, its counts so far, a request.
            Skip(_ACTION, "start|ip-conn|dns"),
            Skip(("logid",), "0*2[01]|000[0-9]00002[01]"),
            Skip(("subtype",), "http-transaction"),
        ),
        columns_vary=True,
        keywords=(b'type="traffic"', b"type=traffic", b'type=""traffic""'),
        yields_to_flags=True,
    )
]
