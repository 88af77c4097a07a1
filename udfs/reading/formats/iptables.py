"""Linux's log of packets, from iptables, nftables and their front ends. Only a rule's own label tells the verdict."""

from udfs.reading.columns.attempts import Silence, later_packets
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, ProtocolName, Skip, Time
from udfs.reading.syntax import syslog
from udfs.reading.syntax.layouts import KeyValues, Sentence
from udfs.reading.syntax.logs import LABEL, Log

_BLOCKED = r".*(drop|block|reject|deny|denied|-[DR][\]-]).*"
"""UniFi and EdgeOS write one letter."""

LOG = Log(
    mark=r"IN=\S* OUT=\S* (?:\S+ +)*?SRC=",
    layouts=(KeyValues(("PROTO", "DPT")), Sentence(r" WINDOW=\d+ (?:RES=\S+ )?(?P<tcp_flags>[A-Z ]*)URGP=")),
    needs=("SRC", "DST", "PROTO"),
)

FORMATS = [
    Format(
        name="iptables",
        marks=(("OUT",), ("SRC",), (syslog.HOST,)),
        time=Time((syslog.TIME,)),
        categorical={"port": Category(("DPT",)), "protocol": ProtocolName(("PROTO",))},
        continuous={"bwd_bytes": Silence.shown_by(Skip((LABEL,), _BLOCKED))},
        source=(("SRC",),),
        destination=(("DST",),),
        skip=(
            Skip((LABEL,), ".*UFW AUDIT.*"),  # The packet is logged again with its verdict.
            *later_packets(("PROTO",), ("SPT",), ("DPT",), ("tcp_flags",), ("TYPE",)),
        ),
        keywords=(b" PROTO=TCP SPT=", b" PROTO=UDP SPT=", b" PROTO=ICMP TYPE="),
        yields_to_flags=True,
    )
]
