"""Exporters' variations that would be misread: events, two-way records, NAT, flags, and other columns."""

import json

import numpy as np
import pytest

from tests.udfs.reading.formats.test_formats import GCP_FLOW, VPC, ZEEK, T, azure, lines
from tests.udfs.reading.helpers import as_topic, in_every_way, read
from udfs.method.window import LOCAL_DESTINATION, LOCAL_SOURCE
from udfs.reading.containers.blocks import Block

CLIENT, SERVER = "192.0.2.1", "198.51.100.1"
WHEN = "2023-11-14 22:13:20"
NFDUMP = {"first": WHEN, "last": WHEN, "proto": 6, "src4_addr": CLIENT, "dst4_addr": SERVER}
NFDUMP |= {"src_port": 40000, "dst_port": 443, "in_packets": 3, "in_bytes": 100}
BACK = {"src4_addr": SERVER, "dst4_addr": CLIENT, "src_port": 443, "dst_port": 40000}
TWO_WAY = NFDUMP | {"out_packets": 4, "out_bytes": 900}
PMACCT = {"event_type": "purge", "ip_src": CLIENT, "ip_dst": SERVER, "port_src": 40000, "port_dst": 443}
PMACCT |= {"ip_proto": "tcp", "packets": 3, "bytes": 100}
REQUEST, REPLY = (CLIENT, SERVER, "443", "request", 100), (CLIENT, SERVER, "443", "reply", 900)


def halves(got):
    sizes = getattr(got, f"x{list(got.format.continuous).index('bytes')}")
    return list(zip(got.source, got.destination, got.c0, got.c2, sizes, strict=True))


def halves_of(folder, content, **flags):
    got = read(folder, content, **flags)
    got.format = got.file.format
    assert got.rejects == []
    return halves(got)


def test_a_two_way_record_is_two_flows_and_only_a_connections_last_event_counts(tmp_path):
    events = [TWO_WAY | {"event": event} for event in ("CREATE", "UPDATE", "DELETE")]
    ways = in_every_way(tmp_path, lines(*events, NFDUMP | {"out_bytes": 0}, TWO_WAY | {"last": "soon"}))
    for got in ways:
        got.format = ways[0].format
        assert (halves(got), got.skipped, len(got.rejects)) == ([REQUEST, REPLY, REQUEST], 2, 1)


def test_the_two_flows_of_a_record_both_get_its_text():
    assert Block(b"a\nb\nc\n", "").join(np.array([0, 0, 2])).to_pybytes() == b"a\na\nc\n"


def test_a_two_way_record_is_turned_only_if_it_comes_from_a_service(tmp_path):
    from_server = NFDUMP | BACK | {"in_bytes": 900, "out_bytes": 100, "out_packets": 3}
    assert halves_of(tmp_path, lines(from_server)) == [REPLY, REQUEST]
    assert halves_of(tmp_path, lines(TWO_WAY | {"dst_port": 50051}))[0] == (CLIENT, SERVER, "50051", "request", 100)


def test_what_left_the_router_is_no_reply(tmp_path):
    assert halves_of(tmp_path, lines(NFDUMP | {"out_packets": 3, "out_bytes": 100})) == [REQUEST]


def test_reply_bytes_that_the_flags_model_are_not_counted_twice(tmp_path):
    got = read(tmp_path, lines(TWO_WAY), received_field="out_bytes")
    assert (got.x1, got.x3) == ([100], [900])


@pytest.mark.parametrize("flags", ["SYN,ACK", ["ACK", "SYN"], "syn|ack", "SA", "0x0012", "·······A··S·", "18"])
def test_flags_in_any_spelling_show_the_server(tmp_path, flags):
    record = NFDUMP | BACK | {"src_port": 50051, "in_packets": 1, "tcp_flags": flags}
    assert halves_of(tmp_path, lines(record)) == [(CLIENT, SERVER, "50051", "reply", 100)]


def test_silks_initial_flags_show_the_server(tmp_path):
    text = f"sIP|dIP|sPort|dPort|pro|packets|bytes|flags|initialF|sTime\n{SERVER}|{CLIENT}|50051|40000|6|9|900|"
    assert halves_of(tmp_path, f"{text}FS PA|S  A|{WHEN}\n") == [(CLIENT, SERVER, "50051", "reply", 900)]


def test_a_reply_to_a_nat_gateway_goes_to_the_host_behind_it(tmp_path):
    reply = NFDUMP | BACK | {"dst4_xlt_ip": "10.0.0.7"}
    to_a_proxy = NFDUMP | {"src4_addr": "10.0.0.7", "dst4_xlt_ip": "10.0.0.1"}
    got = read(tmp_path, lines(reply, to_a_proxy))
    assert (got.source, got.destination) == (["10.0.0.7"] * 2, [SERVER] * 2)


def test_on_a_gateways_interface_the_packets_addresses_are_the_ends(tmp_path):
    header = "start end srcaddr dstaddr srcport dstport flow-direction pkt-srcaddr pkt-dstaddr\n"
    rows = [f"10.0.9.9 10.0.0.7 443 40000 egress {SERVER} 10.0.0.7", f"10.0.0.7 {SERVER} 40000 443 egress - -"]
    got = read(tmp_path, header + "".join(f"{T} {T} {row}\n" for row in rows))
    assert (got.source, got.destination) == (["10.0.0.7"] * 2, [SERVER] * 2)
    assert [local & (LOCAL_SOURCE | LOCAL_DESTINATION) for local in got.local] == [0, LOCAL_SOURCE]
    got = read(tmp_path, f"{VPC.strip()} vpc-1 subnet-1 - 2 IPv4 10.0.0.7 203.0.113.1 eu-west-1\n")
    assert (got.source, got.destination) == (["10.0.0.7"], ["203.0.113.1"])


def test_ipv4_written_as_ipv6_is_the_same_host(tmp_path):
    got = read(tmp_path, lines(ZEEK | {"id.orig_h": f"::ffff:{CLIENT}", "id.resp_h": "::ffff:c633:6401"}, ZEEK))
    assert (got.source, got.destination) == ([CLIENT] * 2, [SERVER] * 2)


def test_a_transit_gateways_default_columns(tmp_path):
    def record(ends, counts, flags):
        return f"6 TransitGateway 1 tgw-1 {'x ' * 12}{ends} 6 {counts} {T} {T} OK IPv4 0 0 0 0 {flags} r ingress - -\n"

    no_data = f"6 TransitGateway 1 tgw-1 {'- ' * 19}{T} {T} NODATA{' -' * 10}\n"
    # With PSH among them, the flags are those of all packets, and the same on both sides.
    text = record(f"{CLIENT} {SERVER} 40000 443", "3 100", 27) + record(f"{SERVER} {CLIENT} 443 40000", "4 900", 27)
    assert halves_of(tmp_path, no_data + text) == [REQUEST, REPLY]


@pytest.mark.parametrize("order", [1, -1])
def test_both_kinds_of_azures_logs_in_one_file(tmp_path, order):
    nsg = azure("T,O,A,B,,,,", "T,O,A,E,3,100,4,900", "T,I,D,B,,,,")
    vnet = azure("6,O,B,NX,0,0,0,0", "6,O,E,NX,3,200,4,900", "6,I,D,NX,0,0,0,0", vnet=True)
    for got in in_every_way(tmp_path, "\n".join([nsg, vnet][::order]) + "\n"):
        assert (sorted(got.x0), set(got.time), got.skipped, got.rejects) == ([0, 0, 100, 200], {T * 10**6}, 2, [])


@pytest.mark.parametrize("order", [1, -1])
def test_both_versions_of_azures_nsg_logs_in_one_file(tmp_path, order):
    versions = [azure("T,O,A", "T,I,D"), azure("T,O,A,B,,,,", "T,O,A,E,3,100,4,900")]
    for got in in_every_way(tmp_path, "\n".join(versions[::order]) + "\n"):
        assert (sorted(map(str, got.x1)), got.skipped, got.rejects) == (["0.0", "900.0", "nan"], 1, [])


def test_azures_version_2_may_begin_far_below_version_1():
    got = as_topic([azure("T,O,A")] * 300 + [azure("T,O,A,B,,,,", "T,O,A,E,3,100,4,900")])
    assert (len(got.time), got.skipped, got.rejects) == (301, 1, [])


@pytest.mark.parametrize(("more", "is_noted"), [({}, True), ({"event": "CREATE"}, False), ({"in_bytes": 40}, False)])
def test_a_firewalls_events_that_are_not_named_get_a_note(tmp_path, more, is_noted):
    got = read(tmp_path, lines(NFDUMP | {"in_bytes": 0, "in_packets": 0} | more, TWO_WAY))
    assert any("%evt" in note for note in got.file.notes) == is_noted


def test_pmaccts_markers_are_skipped(tmp_path):
    record = PMACCT | {"timestamp_start": WHEN}
    text = ",".join(record) + "\n" + ",".join(map(str, record.values()))
    for content in (lines({"event_type": "purge_init"}, record), f"--START (7)--\n{text}\n--END (7)--\n"):
        assert halves_of(tmp_path, content) == [REQUEST]


def flattened(record, above=""):
    pairs = (
        flattened(v, f"{above}{k}.").items() if isinstance(v, dict) else [(above + k, v)] for k, v in record.items()
    )
    return {name: value for some in pairs for name, value in some}


def as_csv(record):
    record = flattened(record)
    return ",".join(record) + "\n" + ",".join(map(json.dumps, record.values())) + "\n"


ENDS = {"srcAddr": CLIENT, "dstAddr": SERVER, "srcPort": 40000, "dstPort": 443, "proto": 6, "bytes": 100}
ECS = {"source.ip": CLIENT, "destination.ip": SERVER, "destination.port": 443, "source.bytes": 100}
OTHER_COLUMNS = [
    ("nfdump", as_csv(ENDS | {"lastSeen": WHEN, "duration": 2})),
    ("nfdump", as_csv(ENDS | {"firstSeen": WHEN})),
    ("goflow2", lines({"time_received_ns": T * 10**9, "src_addr": CLIENT, "dst_addr": SERVER, "dst_port": 443})),
    ("aws-vpc", as_csv(ENDS | {"start": T, "interfaceId": "eni-1"})),
    ("pmacct", lines(PMACCT | {"stamp_inserted": WHEN, "stamp_updated": "2023-11-14 22:14:00"})),
    ("pmacct", lines(PMACCT | {"timestamp_arrival": WHEN})),
    ("silk", f"sIP|dIP|sPort|dPort|pro|eTime\n{CLIENT}|{SERVER}|40000|443|6|{WHEN}\n"),
    ("argus", f"LastTime,Proto,SrcAddr,DstAddr,Dport,TotBytes\n{WHEN},tcp,{CLIENT},{SERVER},443,100\n"),
    ("nfstream", f"src_ip,dst_ip,dst_port,bidirectional_first_seen_ms,src2dst_bytes\n{CLIENT},{SERVER},443,{T}000,1\n"),
    ("gcp-vpc", as_csv({"insertId": "a", "jsonPayload": GCP_FLOW | {"end_time": f"{WHEN}Z"}})),
    ("ecs", as_csv(ECS | {"@timestamp": "Nov 14, 2023 @ 22:13:20.000", "destination.bytes": "1,900"})),
    ("ecs", as_csv(ECS | {"event.end": WHEN, "destination.bytes": 900})),
]


@pytest.mark.parametrize(("name", "content"), OTHER_COLUMNS)
def test_another_choice_of_columns(tmp_path, name, content):
    got = read(tmp_path, content)
    assert (got.file.format.name, got.time, got.source, got.c0) == (name, [T * 10**6], [CLIENT], ["443"])


GOFLOW = {"time_flow_start_ns": T * 10**9, "time_flow_end_ns": T * 10**9, "bytes": 1, "packets": 1}


@pytest.mark.parametrize(
    ("record", "is_sampled"),
    [
        (GOFLOW | {"sampling_rate": 1000}, True),
        (GOFLOW | {"sampling_rate": 0, "type": "SFLOW_5"}, True),
        (GOFLOW | {"sampling_rate": 1, "type": "IPFIX"}, False),
        (NFDUMP | {"sampled": 1}, True),
        (NFDUMP | {"sampled": 0}, False),
        (PMACCT | {"timestamp_start": WHEN, "sampling_rate": 10}, True),
        ({"jsonPayload": GCP_FLOW}, True),
    ],
)
def test_sampled_input_gets_a_note(tmp_path, record, is_sampled):
    assert sum("is sampled" in note for note in read(tmp_path, lines(record)).file.notes) == is_sampled
