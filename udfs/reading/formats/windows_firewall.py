"""Windows Firewall's pfirewall.log: a line for each connection that it allows, and for each packet that it drops."""

from udfs.reading.columns.attempts import Silence, later_packets
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, ProtocolName, Skip, Time
from udfs.reading.syntax.layouts import Positions
from udfs.reading.syntax.logs import Log

_COLUMNS = (
    "date time action protocol src-ip dst-ip src-port dst-port size tcpflags tcpsyn tcpack tcpwin icmptype icmpcode "
    "info path pid"
)
"""Users cannot choose them, so the #Fields line is not needed."""
_TIME, _PROTOCOL, _PORT = "date time", ("protocol",), ("dst-port",)

LOG = Log(
    mark=r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d (?:ALLOW|DROP|OPEN|OPEN-INBOUND) \w+ [\da-fA-F]*[.:]\S+ [\da-fA-F]*[.:]",
    layouts=(Positions(" ", tuple(_COLUMNS.split())),),
    needs=("dst-ip",),
    joined=(_TIME,),
)

FORMATS = [
    Format(
        name="windows-firewall",
        marks=((_TIME,), ("tcpsyn",), ("src-ip",)),
        time=Time((_TIME,)),
        categorical={"port": Category(_PORT), "protocol": ProtocolName(_PROTOCOL)},
        continuous={"bwd_bytes": Silence.shown_by(Skip(("action",), "DROP"))},
        source=(("src-ip",),),
        destination=(("dst-ip",),),
        local_source=(Skip(("path",), "SEND"),),
        local_destination=(Skip(("path",), "RECEIVE"),),
        skip=later_packets(_PROTOCOL, ("src-port",), _PORT, ("tcpflags",), ("icmptype",)),
        keywords=(b" ALLOW TCP ", b" ALLOW UDP ", b" DROP TCP ", b" DROP UDP "),
        yields_to_flags=True,
    )
]
