"""The traffic log of Palo Alto's PAN-OS, in its default CSV. Later releases only add columns at the end."""

from udfs.reading.columns.attempts import Answer
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Number, ProtocolName, Skip, Time
from udfs.reading.syntax import syslog
from udfs.reading.syntax.layouts import Positions
from udfs.reading.syntax.logs import Log

_COLUMNS = (
    "serial,type,subtype,,time_generated,src,dst,natsrc,natdst,rule,srcuser,dstuser,app,vsys,from,to,inbound_if,"
    "outbound_if,logset,,sessionid,repeatcnt,sport,dport,natsport,natdport,flags,proto,action,bytes,bytes_sent,"
    "bytes_received,packets,start,elapsed,category,,seqno,actionflags,srcloc,dstloc,,pkts_sent,pkts_received,"
    f"session_end_reason,,,,,vsys_name,device_name{',' * 50}high_res_timestamp"
)
_DENIED = Skip(("subtype",), "drop|deny")

LOG = Log(
    mark=r"[\w-]*,TRAFFIC,\w+,\w*,\d",
    layouts=(Positions(",", tuple(_COLUMNS.split(","))),),
    needs=("src", "dst", "elapsed"),
    # Panorama writes the start of 1970 for a firewall that is too old to have the exact time.
    unset={"high_res_timestamp": "[^2].*|[^T]*"},
)

FORMATS = [
    Format(
        name="panos",
        marks=(("time_generated",), ("natdst",), (syslog.HOST,)),
        time=Time(("high_res_timestamp", "time_generated")),
        categorical={"port": Category(("dport",)), "protocol": ProtocolName(("proto",))},
        continuous={
            "duration": Number(("elapsed",), "s"),
            "fwd_bytes": Number(("bytes_sent",), "bytes"),
            "bwd_bytes": Answer(("bytes_received",), "bytes", blocked=_DENIED),
            "fwd_packets": Number(("pkts_sent",), "packets"),
            "bwd_packets": Answer(("pkts_received",), "packets", blocked=_DENIED),
        },
        source=(("src",),),
        destination=(("dst",),),
        translated_destination=("natdst",),
        translated_port=("natdport",),
        id=("sessionid",),
        skip=(Skip(("subtype",), "end|drop|deny", unless=True),),
        keywords=(b",TRAFFIC,",),
        yields_to_flags=True,
    )
]
