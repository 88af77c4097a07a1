"""The filterlog of pfSense and OPNsense: a line for each packet that a rule has logged, mostly a connection's first."""

from udfs.reading.columns.attempts import Silence, later_packets
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Port, ProtocolName, Skip, Time
from udfs.reading.syntax import syslog
from udfs.reading.syntax.carried import Carried
from udfs.reading.syntax.layouts import Positions, Sentence
from udfs.reading.syntax.logs import Log

_IP_HEADERS = {"4": "tos,ecn,ttl,id,offset,flags,protocol,,length", "6": "class,flow_label,ttl,,protocol,length"}
_COLUMNS = "interface,reason,action,direction,ip_version,{},source,destination,source_port,destination_port,,tcp_flags"
_PROTOCOL, _SOURCE_PORT, _PORT = ("protocol",), ("source_port",), ("destination_port",)

LOG = Log(
    mark=r"[\w.-]+,[^, ]+,(?:pass|block|reject),(?:in|out),[46],",
    layouts=(
        *(
            Positions(",", tuple(_COLUMNS.format(header).split(",")), only_if=("ip_version", version))
            for version, header in _IP_HEADERS.items()
        ),
        # Only a real port is the same on both sides. In its place a ping has an identifier, which NAT changes.
        Sentence(r"[.:][\da-f]*,\d+,(?P<service>\d+),"),
    ),
    needs=("destination",),
    carried=Carried("entered", ("action", "protocol", "destination", "service"), "direction", ("in",), 1000),
)

FORMATS = [
    Format(
        name="pfsense",
        marks=(("ip_version",), ("entered",), (syslog.HOST,)),
        time=Time((syslog.TIME,)),
        categorical={
            "port": Port(_PORT, Skip(_PROTOCOL, "6|17|132", unless=True)),
            "protocol": ProtocolName(_PROTOCOL),
        },
        continuous={"bwd_bytes": Silence.shown_by(Skip(("action",), "block|reject"))},
        source=(("source",),),
        destination=(("destination",),),
        skip=(
            # A packet that passes through is logged again as it leaves, and then has the address of NAT.
            Skip(("direction",), "out", only_if=Skip(("entered",), "in")),
            *later_packets(_PROTOCOL, _SOURCE_PORT, _PORT, ("tcp_flags",), icmp_type=_SOURCE_PORT),
        ),
        keywords=(b",match,pass,", b",match,block,"),
        yields_to_flags=True,
    )
]
