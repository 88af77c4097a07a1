"""Which ECS events are flows, and how those of each producer differ from a plain record of a whole connection."""

from dataclasses import dataclass

from udfs.reading.columns.attempts import later_packets
from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import ONE_OR_NONE, SAMPLED, Remark
from udfs.reading.columns.measures import Skip, has
from udfs.reading.columns.mixes import REPLIES_COUNT, OneWayRecords
from udfs.reading.columns.orientation import Orientation
from udfs.reading.columns.rules import Rule
from udfs.reading.syntax.records import Field

TIMESTAMP, DURATION, DATASET = ("@timestamp",), ("event.duration",), ("event.dataset", "data_stream.dataset")
START = ("event.start", "connection.start", "netflow.flow_start_milliseconds")
END = ("event.end", "connection.end", "netflow.flow_end_milliseconds")
SOURCE, DESTINATION = (
    ("source.ip", "client.ip", "source.address"),
    ("destination.ip", "server.ip", "destination.address"),
)
PORT, PROTOCOL = ("destination.port", "server.port"), ("network.transport", "network.iana_number")
SENT, RECEIVED = ("source.bytes", "client.bytes"), ("destination.bytes", "server.bytes")
PACKETS_SENT, PACKETS_RECEIVED = ("source.packets", "client.packets"), ("destination.packets", "server.packets")
BYTES, PACKETS = ("source.bytes", "network.bytes"), ("source.packets", "network.packets")
_CODE, _ACTION, _PROVIDER = ("event.code", "cisco.asa.message_id"), ("event.action",), ("event.provider",)
_FIREWALL_EVENT = ("netflow.firewall_event", "netflow.fw_event")
_PACKET_FLAGS = ("pfsense.tcp.flags", "iptables.tcp.flags")
_ICMP_TYPE = ("pfsense.icmp.type", "iptables.icmp.type", "cisco.asa.icmp_type")
_TRANSACTIONS = "amqp|cassandra|dhcpv4|dns|http|icmp|memcache|mongodb|mysql|nfs|pgsql|redis|sip|thrift|tls"

_COUNTED = has(*PACKETS_SENT, *SENT, "client.ip_bytes") | has("network.packets", "network.bytes", "netflow.type")
_EXPORTED = has(
    "netflow.type", "aws.vpcflow.version", "aws.vpcflow.log_status", "gcp.vpcflow.reporter", "ocsf.class_uid"
)
_ONE_WAY = _EXPORTED & ~has(*RECEIVED) & ~has(*PACKETS_RECEIVED)
_FIREWALL = Skip(("observer.type",), "firewall")
_FORTIGATE = has("fortinet.firewall.type") | Skip(DATASET, r"fortinet(_fortigate\.log|\.firewall)")
_CISCO = Skip(("observer.product",), "asa|ftd") | Skip(DATASET, "cisco[._](asa|ftd).*")
_TEARDOWN = Skip(_CODE, "302014|302016|302018|302036|302304")
_PING = Skip(_CODE, "302020")
"""The ASA's teardown of ICMP has no count and no direction, so the event for its beginning is read."""
_PING_FROM_OUTSIDE = _PING & Skip(("network.direction",), "inbound") & has("cisco.asa.mapped_source_ip")
"""Older integrations take the local address, which is the one with a mapping, for the source all the same."""
_SESSION_DENIED = (_FORTIGATE & Skip(_ACTION, "deny")) | Skip(("panw.panos.sub_type",), "drop|deny")
"""What such an event counts as received is the firewall's own reply."""

BLOCKED = (
    Skip(("event.type",), ".*denied.*")
    | Skip(_ACTION, "block(ed)?|drop(ped)?|deny|denied|reject(ed)?|refuse")
    | Skip(_CODE, "5152|5157")
)
_PACKET = (
    has("pfsense.ip.tos", "iptables.length", "iptables.ttl")
    | Skip(_PROVIDER, "filterlog")
    | Skip(DATASET, r"iptables\..*|.*windows.?firewall.*")
)
_SYSMON = Skip(_CODE, "3") & (Skip((*_PROVIDER, "winlog.channel"), ".*sysmon.*") | Skip(DATASET, ".*sysmon.*"))
_CISCO_DENIAL = Skip(_CODE, "106001|106006|106007|106010|106014|106023|106100|710003") & BLOCKED
ATTEMPT = (
    _PACKET
    | _SYSMON
    | Skip(_CODE, "5152|5156|5157")  # The Windows Filtering Platform's, which are the firewall's.
    | _CISCO_DENIAL
    | _PING
    | (_FIREWALL & ~_CISCO & BLOCKED & ~has(*SENT))
) & has(*DESTINATION)
"""Events that tell of a connection's first packet, and count nothing."""
MAY_LACK_COUNTS = _EXPORTED | _FIREWALL | _TEARDOWN | ATTEMPT

NO_FLOWS = (
    ~_COUNTED & ~ATTEMPT,
    # An alert repeats the counts of its flow, and so does a report on a connection that is still open.
    Skip(("event.kind",), "event|", unless=True),
    Skip(("suricata.eve.event_type",), "flow|", unless=True),
    Skip(DATASET, ".*(alert|conn_long|open_conn)"),
    Skip(("flow.final",), "false"),
    # Packetbeat's transactions are parts of its flows.
    Skip(("type",), _TRANSACTIONS) | Skip(DATASET, rf"(network_traffic\.)?({_TRANSACTIONS})"),
    Skip(("netflow.type",), "netflow_options"),
    Skip(_FIREWALL_EVENT, "[145]"),  # Created, alert and update.
    Skip(_ACTION, "start|flow_started|connection-started") & (_FIREWALL | _FORTIGATE | _CISCO),
    # FortiGate's lines about a session that gets a last line too: its counts so far, a failure in it, a request.
    _FORTIGATE
    & (
        Skip(_CODE, "0*2[01]|000[0-9]00002[01]")
        | Skip(_ACTION, "ip-conn|dns")
        | Skip(("fortinet.firewall.subtype",), "http-transaction")
    ),
    Skip(("fortinet.firewall.type", "panw.panos.type"), "traffic|", unless=True),
    Skip(("panw.panos.sub_type",), "start"),
    _CISCO & ~(_TEARDOWN | _CISCO_DENIAL | _PING | Skip(_CODE, "430003|") | (Skip(_CODE, "430002") & BLOCKED)),
    _PING & Skip(_ICMP_TYPE, "[0345]|1[1248]|129"),  # A reply or an error.
    Skip(DATASET, r"pfsense\..*") & ~_PACKET,
    *(
        (_PACKET | _CISCO_DENIAL | Skip(_CODE, "5152")) & opens_nothing
        for opens_nothing in later_packets(PROTOCOL, ("source.port",), PORT, _PACKET_FLAGS, _ICMP_TYPE)
    ),
    Skip(("ocsf.class_uid",), "4001|", unless=True) | Skip(("ocsf.activity_id",), "1"),  # The latter is Open.
)

ORIENTATION = Orientation(
    source_port=("source.port",),
    destination_port=PORT,
    protocol=PROTOCOL,
    packets=PACKETS,
    tcp_flags=(
        *("netflow.tcp_control_bits", "aws.vpcflow.tcp_flags", "aws.vpcflow.tcp_flags_array"),
        "ocsf.connection_info.tcp_flags",
    ),
    ack_means_syn_ack=has("aws.vpcflow.tcp_flags", "aws.vpcflow.tcp_flags_array")
    | (has("ocsf.class_uid") & Skip(("cloud.provider",), "aws")),
    first_flags=("netflow.initial_tcp_flags", *_PACKET_FLAGS),
    icmp_type=(
        *(f"netflow.icmp_type{code}_ipv{version}" for code in ("_code", "") for version in (4, 6)),
        *("netflow.destination_transport_port", "pfsense.icmp.type", "iptables.icmp.type"),
    ),
    needs_icmp_type=True,
    from_client=ATTEMPT | Skip(_FIREWALL_EVENT, "3"),
    bytes=BYTES,
    reverse_bytes=RECEIVED,
    reverse_packets=PACKETS_RECEIVED,
)

_SAMPLING = "sampling_interval", "sampling_packet_interval", "sampler_random_interval", "sampling_packet_space"
REMARKS = (
    *(
        Remark(Skip(tuple(f"netflow.{part}{name}" for name in _SAMPLING), ONE_OR_NONE, unless=True), SAMPLED)
        for part in ("", "options.", "exporter.")
    ),
    Remark(has("gcp.vpcflow.reporter"), SAMPLED),
    Remark(_TEARDOWN, "the ASA has one count for both directions, which is not read: uploads cannot be found"),
)
_ONE_WAY_FLOW = _ONE_WAY & _COUNTED & has(*DESTINATION)
MIXED = Remark(_ONE_WAY_FLOW, REPLIES_COUNT)
_ONLY_TWO_WAY = (ATTEMPT & ~BLOCKED) | _TEARDOWN | has("client.ip_bytes")
"""Events that cannot be cut into a record for each direction. A blocked attempt can: it is a request with no reply."""
NOT_CUT = Remark(_ONLY_TWO_WAY, "some events do not count each direction, and look unanswered: run those apart")
ONE_WAY_RECORDS = OneWayRecords(_ONE_WAY_FLOW, (b"netflow", b"vpcflow", b"class_uid"), "ecs-netflow", _ONLY_TWO_WAY)

_LOGGED_AT_END = (_FORTIGATE | (_FIREWALL & ~has(*START))) & ~has(*END)
"""FortiGate's event.start is the time of logging too."""
_MAY_BE_TURNED = _ONE_WAY | _TEARDOWN | (ATTEMPT & ~(_SYSMON & Skip(("network.direction",), "egress|outbound")))
_PAIRS: tuple[tuple[Field, Field], ...] = (SENT, RECEIVED), (PACKETS_SENT, PACKETS_RECEIVED)


@dataclass(frozen=True)
class AsConnections:
    """Makes each flow event a two-way record from the client, as far as it tells."""

    blocked: Rule = BLOCKED

    @property
    def fields(self) -> tuple[Field, ...]:
        rules = self.blocked, _LOGGED_AT_END, _MAY_BE_TURNED, _PING_FROM_OUTSIDE, _SESSION_DENIED
        counts = SENT, RECEIVED, PACKETS_SENT, PACKETS_RECEIVED
        return TIMESTAMP, *counts, *ORIENTATION.fields, *(field for rule in rules for field in rule.fields)

    def apply(self, columns: Columns) -> Columns:
        columns = columns.replaced({START: None, END: columns.raw(TIMESTAMP)}, _LOGGED_AT_END.marks(columns))
        columns = columns.replaced({RECEIVED: "0", PACKETS_RECEIVED: "0"}, _SESSION_DENIED.marks(columns))
        if not (turned := _MAY_BE_TURNED.marks(columns)).any():
            return columns
        columns = columns.replaced({PROTOCOL: "icmp"}, (_PING & ~has(*PROTOCOL)).marks(columns))
        oriented, is_teardown = ORIENTATION.read(columns), _TEARDOWN.marks(columns)
        turned, one_way = (turned & oriented.replies) | _PING_FROM_OUTSIDE.marks(columns), _ONE_WAY.marks(columns)
        columns = columns.replaced({SENT: columns.raw(BYTES), PACKETS_SENT: columns.raw(PACKETS)}, one_way)
        swapped = {to: columns.raw(of) for pair in _PAIRS for to, of in (pair, pair[::-1])}
        columns = columns.replaced({**swapped, PORT: oriented.server_ports}, turned)
        # A blocked reply says nothing about whether its connection was answered. The ASA's total tells only if it is 0:
        # as bytes sent, it would make each download an upload.
        unanswered = (self.blocked.marks(columns) & ~turned) | (is_teardown & Skip(BYTES, "0").marks(columns))
        columns = columns.replaced({RECEIVED: "0"}, unanswered & ~has(*RECEIVED).marks(columns))
        columns.turned = turned
        return columns
