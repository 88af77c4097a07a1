"""The syslog of Cisco's ASA, and the same messages from FTD. A flow is a teardown, a denial, or a new ICMP connection.

A teardown counts the bytes of both ways together. It names the end on the less trusted interface first, whichever end
called. Only the line that built the connection tells that.
"""

from udfs.reading.columns.attempts import Silence, later_packets
from udfs.reading.columns.ends import Ends
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Number, ProtocolName, Skip, Time
from udfs.reading.columns.orientation import ServerPort
from udfs.reading.syntax import syslog
from udfs.reading.syntax.carried import Carried
from udfs.reading.syntax.layouts import Sentence
from udfs.reading.syntax.logs import Log

_MESSAGES = "30201[3-6]|302020|30230[34]|10600[167]|106010|106014|106023|10610[023]|710003"
_USER = r"(?: ?\([^)]*\))*"
"""After an end may stand its address under NAT, and its user."""
_SOURCE, _DESTINATION = (rf"(?P<{end}>[^\s/(]+)(?:/(?P<{end}_port>\d+))?" for end in ("source", "destination"))
_NAMES = r"(?:[\w.-]*[g-zG-Z_][\w.-]*:)*"
"""Of interfaces, as far as they cannot be the start of an IPv6 address."""
_AT = rf"[^:/]+:{_NAMES} ?"
_ICMP = r"(?: ?\(?type (?P<icmp_type>\d+))?"
_SENTENCES = (
    rf"(?P<event>Built|Teardown) (?:(?P<direction>\w+bound) )?(?:Probe )?(?P<protocol>TCP|UDP) "
    rf"(?:\S+ )?connection (?P<id>\d+) (?:for|from) {_AT}{_DESTINATION}{_USER}(?: \S+)? "
    rf"to {_AT}{_SOURCE}{_USER}(?:(?: \S+)? duration (?P<duration>[\d:]+) bytes (?P<bytes>\d+))?",
    r"(?P<event>Built) (?P<direction>\w+bound) (?P<protocol>ICMP) connection for "
    rf"faddr {_NAMES}(?P<destination>[^\s/]+)/\d+{_USER} gaddr \S+ "
    rf"laddr {_NAMES}(?P<source>[^\s/]+)/\d+{_USER}{_ICMP}",
    rf"(?P<event>Deny) (?:inbound )?(?:protocol )?(?P<protocol>\w+) src {_AT}{_SOURCE}{_USER} "
    rf"dst {_AT}{_DESTINATION}{_ICMP}",
    rf"(?P<event>Deny) inbound (?P<protocol>UDP) from {_SOURCE} to {_DESTINATION}",
    rf"Inbound (?P<protocol>TCP) connection (?P<event>denied) from {_SOURCE} to {_DESTINATION} "
    r"flags (?P<tcp_flags>[A-Z ]*)",
    rf"(?P<protocol>\w+) access (?P<event>denied) by ACL from {_SOURCE} to {_AT}{_DESTINATION}",
    r"access-list \S+ (?P<event>permitted|est-allowed|denied) (?P<protocol>\w+) (?:for user .*? )?"
    rf"[^\s/]+/(?P<source>[^\s(]+) ?\((?P<source_port>\d+)\){_USER} (?:-> )?"
    r"[^\s/]+/(?P<destination>[^\s(]+) ?\((?P<destination_port>\d+)\)",
)
_EVENT, _PROTOCOL, _PORTS = ("event",), ("protocol",), (("source_port",), ("destination_port",))

LOG = Log(
    mark=rf"%(?:ASA|FTD|FWSM|PIX)-(?:\w+-)?\d-(?:{_MESSAGES}):? ",
    layouts=tuple(Sentence(rf"^\S+ +{sentence}") for sentence in _SENTENCES),
    needs=("source",),
    carried=Carried("built", ("id", "destination", "destination_port"), "direction", ("inbound", "outbound"), 200_000),
)

FORMATS = [
    Format(
        name="cisco-asa",
        marks=(_EVENT, ("built",), (syslog.HOST,)),
        time=Time((syslog.TIME,)),
        categorical={"port": ServerPort(_PORTS[1]), "protocol": ProtocolName(_PROTOCOL)},
        continuous={
            "duration": Number(("duration",), "s"),
            "total_bytes": Number(("bytes",), "bytes"),
            "bwd_bytes": Silence.shown_by(Skip(_EVENT, "Deny|denied"), Skip(("bytes",), "0")),
        },
        source=(("source",),),
        destination=(("destination",),),
        id=("id",),
        orientation=Ends(
            *_PORTS,
            _PROTOCOL,
            doubtful=Skip(("built",), "", only_if=Skip(_EVENT, "Teardown")),
            turned=Skip(("direction", "built"), "inbound", only_if=Skip(_EVENT, "Built|Teardown")),
        ),
        skip=(
            Skip(_EVENT, "Built", only_if=Skip(_PROTOCOL, "TCP|UDP")),
            Skip(_EVENT, "permitted|est-allowed"),
            *later_packets(
                _PROTOCOL, *_PORTS, ("tcp_flags",), ("icmp_type",), among=Skip(_EVENT, "Teardown", unless=True)
            ),
        ),
        keywords=(b": Teardown TCP", b": Teardown UDP", b"-106023", b"-106100"),
        yields_to_flags=True,
    )
]
