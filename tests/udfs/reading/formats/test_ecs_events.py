"""ECS events from each of Elastic's integrations, cut down to the fields that tell them apart."""

import math

import pandas as pd
import pytest

from tests import firewalls
from tests.udfs.method.detectors.desks import watch
from tests.udfs.reading.formats.test_exporters import as_csv
from tests.udfs.reading.formats.test_formats import FILEBEAT, T, lines
from tests.udfs.reading.helpers import as_files, in_every_way, read, write

CLIENT, SERVER = "10.0.0.7", "198.51.100.1"
END, START = "2023-11-14T22:13:20Z", "2023-11-14T22:13:00Z"
OUT = {"@timestamp": END, "network.transport": "tcp"}
BACK = OUT | {"source.ip": SERVER, "source.port": 443, "destination.ip": CLIENT, "destination.port": 40000}
OUT |= {"source.ip": CLIENT, "source.port": 40000, "destination.ip": SERVER, "destination.port": 443}
COUNTS = {"source.bytes": 100, "destination.bytes": 900, "source.packets": 3, "destination.packets": 4}
FIREWALL, DENIED = {"observer.type": "firewall"}, {"event.type": ["connection", "denied"]}
FORTIGATE = OUT | COUNTS | {"fortinet.firewall.type": "traffic", "event.start": END, "event.duration": 20 * 10**9}
PANOS = OUT | COUNTS | FIREWALL | {"panw.panos.type": "TRAFFIC", "event.start": START, "event.duration": 20 * 10**9}
ASA = FIREWALL | {"observer.product": "asa"}
TEARDOWN = ASA | {"event.code": "302014", "event.start": START, "event.end": END, "network.bytes": 1000}
PFSENSE = FIREWALL | {"pfsense.ip.tos": "0x0", "network.bytes": 60, "network.direction": "inbound"}
IPTABLES = {"iptables.ttl": 64, "iptables.tcp.flags": ["SYN"]}
SYSMON = {"event.code": "3", "event.provider": "Microsoft-Windows-Sysmon", "event.type": ["start", "connection"]}
NETFLOW = {"netflow.type": "netflow_flow", "source.bytes": 900, "source.packets": 4}
UNKNOWN, UNANSWERED = (None, None, None), (None, None, 0)

CASES = {
    # Events that are no flows, the one that is, and its duration and bytes sent and received.
    "fortigate": (
        [
            FORTIGATE | {"event.code": "0000000020"},
            FORTIGATE | {"event.code": "0000000021"},
            FORTIGATE | {"event.action": "start"},
            FORTIGATE | {"event.action": "ip-conn"},
            FORTIGATE | {"fortinet.firewall.type": "utm"},
        ],
        FORTIGATE | {"event.code": "0000000013"},
        (20, 100, 900),
    ),
    "pan-os": (
        [PANOS | {"event.action": "flow_started"}, PANOS | {"panw.panos.type": "THREAT"}],
        PANOS | {"event.action": "flow_terminated"},
        (20, 100, 900),
    ),
    "pan-os, denied": ([], PANOS | {"panw.panos.sub_type": "deny"}, (20, 100, 0)),
    "asa, outbound": ([OUT | ASA | {"event.code": "302013"}], BACK | TEARDOWN, (20, None, None)),
    "asa, timed out": (
        [OUT | ASA | COUNTS | {"event.code": "113019"}],
        OUT | TEARDOWN | {"network.bytes": 0},
        (20, None, 0),
    ),
    "asa, denied": (
        [BACK | ASA | DENIED | {"event.code": "106015"}, OUT | ASA | {"event.code": "106100"}],
        OUT | ASA | DENIED | {"event.code": "106023"},
        UNANSWERED,
    ),
    "pfsense, passed": (
        [OUT | PFSENSE | {"pfsense.tcp.flags": "PA"}],
        OUT | PFSENSE | {"pfsense.tcp.flags": "S"},
        UNKNOWN,
    ),
    "pfsense, blocked": (
        [
            *(ends | PFSENSE | DENIED | {"pfsense.tcp.flags": flags} for ends in (OUT, BACK) for flags in ("FA", "R")),
            BACK | PFSENSE | DENIED | {"network.transport": "udp"},
            BACK | PFSENSE | DENIED | {"network.transport": "icmp", "pfsense.icmp.type": "unreachport"},
        ],
        OUT | PFSENSE | DENIED | {"pfsense.tcp.flags": "SEW"},
        UNANSWERED,
    ),
    "iptables": (
        [
            OUT | IPTABLES | DENIED | {"iptables.tcp.flags": ["ACK", "FIN"]},
            BACK | DENIED | {"iptables.ttl": 64, "network.transport": "ipv6-icmp", "iptables.icmp.type": 129},
        ],
        OUT | IPTABLES | {"event.action": "drop"},
        UNANSWERED,
    ),
    "ufw": (
        [OUT | IPTABLES | {"message": "kernel: [UFW AUDIT] IN=eth0 OUT="}],
        OUT | IPTABLES | {"message": "kernel: [UFW BLOCK] IN=eth0 OUT="},
        UNANSWERED,
    ),
    "windows firewall": ([OUT | {"event.code": "4648"}], OUT | {"event.code": "5157"}, UNANSWERED),
    "sysmon": ([OUT | SYSMON | {"event.code": "22"}], OUT | SYSMON | {"network.direction": "egress"}, UNKNOWN),
    "sysmon, server first": ([], BACK | SYSMON | {"network.direction": "ingress"}, UNKNOWN),
    "packetbeat": (
        [OUT | COUNTS | {"type": "http"}, OUT | COUNTS | {"event.dataset": "network_traffic.dns"}],
        OUT | COUNTS | {"type": "flow"},
        (None, 100, 900),
    ),
    "a one-way reply beside a firewall's packets": (
        [
            *(OUT | NETFLOW | COUNTS | {"netflow.firewall_event": event} for event in (1, 5)),
            OUT | PFSENSE | {"pfsense.tcp.flags": "A"},
        ],
        BACK | NETFLOW,
        (None, None, 900),
    ),
}


def values_of(got, row=0):
    return tuple(None if math.isnan(values[row]) else values[row] for values in (got.x0, got.x1, got.x2))


@pytest.mark.parametrize("case", CASES)
def test_each_connection_is_one_flow_from_its_client(tmp_path, case):
    others, event, values = CASES[case]
    got = read(tmp_path, lines(*[*others, event] * 3))
    assert (got.file.format.name, got.skipped, got.rejects, got.local) == ("ecs", 3 * len(others), [], [0] * 3)
    assert (got.time[0], got.source[0], got.destination[0], got.c0[0]) == (T * 10**6, CLIENT, SERVER, "443")
    assert values_of(got) == values


def test_all_producers_in_one_stream(tmp_path):
    cases = [CASES[case] for case in CASES if case not in ("ufw", "packetbeat")]
    events = [event for others, flow, _ in cases for event in (*others, flow)]
    for got in in_every_way(tmp_path, lines(*events, FILEBEAT)):
        assert [values_of(got, row) for row in range(len(got.time))] == [*(case[2] for case in cases), (2.5, 100, 900)]


def test_a_download_with_no_counts_still_tells_what_was_blocked(tmp_path):
    assert values_of(read(tmp_path, as_csv(OUT | FIREWALL | {"event.type": "connection, denied"}))) == UNANSWERED


def test_a_download_with_no_duration_keeps_the_attributes_that_it_had_with_a_time_field(tmp_path):
    got = read(tmp_path, as_csv(OUT | COUNTS), time_field="@timestamp")
    assert list(got.file.format.continuous) == ["fwd_bytes", "bwd_bytes", "fwd_packets", "bwd_packets"]


def test_an_attempt_keeps_its_ends_although_its_port_is_the_higher(tmp_path):
    got = read(tmp_path, lines(OUT | ASA | DENIED | {"event.code": "106023", "destination.port": 60000}))
    assert (got.source, got.c0) == ([CLIENT], ["60000"])


def test_a_forwarded_port_belongs_to_the_server_behind_it(tmp_path):
    event = FORTIGATE | {"source.ip": "203.0.113.1", "destination.nat.ip": "10.0.0.9"}
    got = read(tmp_path, lines(event, event | {"destination.nat.port": 8443}))
    assert (got.destination, got.c0) == (["10.0.0.9"] * 2, ["443", "8443"])


HIGH_PORT = BACK | {"source.port": 50051, "network.bytes": 900, "network.packets": 4}
ICMP = BACK | NETFLOW | {"network.transport": "icmp", "source.port": 0, "destination.port": 0}


@pytest.mark.parametrize(
    ("event", "direction"),
    [
        (HIGH_PORT | {"aws.vpcflow.tcp_flags": "19"}, "reply"),
        (HIGH_PORT | {"aws.vpcflow.tcp_flags_array": ["ack", "syn"]}, "reply"),
        (
            HIGH_PORT | {"ocsf.class_uid": "4001", "cloud.provider": "AWS", "ocsf.connection_info.tcp_flags": 18},
            "reply",
        ),
        (HIGH_PORT | {"netflow.tcp_control_bits": 19}, "request"),
        (BACK | NETFLOW | {"source.ip": "10.0.9.9", "aws.vpcflow.pkt_srcaddr": SERVER}, "reply"),
        (ICMP | {"netflow.icmp_type_code_ipv4": 0}, "reply"),
        (ICMP | {"netflow.icmp_type_code_ipv4": 2048}, "request"),
        (ICMP, "request"),
    ],
)
def test_one_way_events(tmp_path, event, direction):
    got = read(tmp_path, lines(event))
    ends = [CLIENT, SERVER] if direction == "reply" else [SERVER, CLIENT]
    assert (got.file.format.name, got.c2, got.source + got.destination) == ("ecs-netflow", [direction], ends)


def test_an_options_record_is_no_flow_and_tells_of_sampling(tmp_path):
    options = {"@timestamp": END, "netflow": {"type": "netflow_options", "options": {"sampling_interval": 100}}}
    got = read(tmp_path, lines(options, OUT | NETFLOW))
    assert (len(got.time), got.skipped, any("is sampled" in note for note in got.file.notes)) == (1, 1, True)


@pytest.mark.parametrize("two_way", [OUT | NETFLOW | COUNTS, FORTIGATE])
def test_a_two_way_record_among_one_way_events_is_two_flows(tmp_path, two_way):
    content = lines(BACK | NETFLOW, two_way)
    for got in in_every_way(tmp_path, content):
        assert (got.source, got.c2, got.x1) == ([CLIENT] * 3, ["reply", "request", "reply"], [900, 100, 900])
    assert any("are one-way" in note for note in read(tmp_path, content, format="ecs").file.notes)
    assert read(tmp_path, content, continuous=("bwd_bytes",)).x0 == [900, 900]


@pytest.mark.parametrize("others", [[OUT | PFSENSE | DENIED], [OUT | IPTABLES | DENIED, FORTIGATE]])
def test_a_blocked_attempt_among_one_way_events_is_a_request(tmp_path, others):
    got = read(tmp_path, lines(BACK | NETFLOW, *others))
    assert (got.file.format.name, got.c2[:2], got.rejects) == ("ecs-netflow", ["reply", "request"], [])


def test_beside_an_attempt_that_was_let_through_a_reply_keeps_its_bytes_and_gets_a_note(tmp_path):
    got = read(tmp_path, lines(OUT | PFSENSE, OUT | NETFLOW, BACK | NETFLOW))
    assert (got.file.format.name, got.source, values_of(got, 2)[2]) == ("ecs", [CLIENT] * 3, 900)
    assert any("are one-way" in note for note in got.file.notes)


def test_one_way_events_that_come_late_decide_a_finite_file_and_are_turned_in_live_input(tmp_path):
    first = [FORTIGATE | {"message": "x" * 6000}] * 200
    finite, *live = in_every_way(tmp_path, lines(*first, OUT | NETFLOW, BACK | NETFLOW))
    assert (finite.format.name, finite.c2, finite.rejects) == ("ecs-netflow", ["request", "reply"] * 201, [])
    for got in live:
        assert (got.source, values_of(got, 201)[2], got.rejects) == ([CLIENT] * 202, 900, [])


def test_a_file_of_two_way_records_is_read_like_the_one_way_records_beside_it(tmp_path):
    got = as_files(write(tmp_path, {"a": lines(OUT | COUNTS), "b": lines(BACK | NETFLOW)}))
    assert (got.format.name, got.c2) == ("ecs-netflow", ["request", "reply", "reply"])


def test_a_ping_through_an_asa_comes_from_the_end_that_its_direction_names(tmp_path):
    ping = ASA | {"@timestamp": END, "event.code": "302020", "source.ip": CLIENT, "destination.ip": SERVER}
    kinds = ("outbound", 8, "source"), ("inbound", 8, "source"), ("inbound", 8, "destination"), ("inbound", 3, "source")
    events = (
        ping | {"network.direction": way, "cisco.asa.icmp_type": type_, f"cisco.asa.mapped_{local}_ip": "203.0.113.1"}
        for way, type_, local in kinds
    )
    got = read(tmp_path, lines(*events))
    assert (got.source, got.c1, got.skipped) == ([CLIENT, SERVER, CLIENT], ["icmp"] * 3, 1)


def test_a_beacon_and_a_blocked_scan_are_found_with_no_counts(tmp_path):
    events = [
        (PFSENSE if flow.fwd_bytes else PFSENSE | DENIED)
        | {"@timestamp": flow.iso, "network.transport": flow.protocol, "source.ip": flow.src, "source.port": 50000}
        | {"destination.ip": flow.dst, "destination.port": flow.port}
        for flow in firewalls.attacked().itertuples()
    ]
    got = read(tmp_path, lines(*events))
    table = {"time": pd.Series(got.time) / 1e6, "src": got.source, "dst": got.destination}
    table |= {"port": got.c0, "protocol": got.c1}
    table |= {name: getattr(got, f"x{at}") for at, name in enumerate(got.file.format.continuous)}
    found = sorted(
        (one["behaviour"], one["source"], one["answered_share"]) for one in watch(pd.DataFrame(table)).paging
    )
    assert found == [("beacon", firewalls.DESK, None), ("scan", firewalls.SCANNER, 0)]
