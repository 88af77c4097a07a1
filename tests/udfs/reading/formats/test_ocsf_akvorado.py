"""OCSF's events, also in the layouts of its own example mappings, and Akvorado's table."""

import pyarrow as pa
import pyarrow.parquet
import pytest

from tests.udfs.reading.formats.test_ecs_events import CLIENT, SERVER, values_of
from tests.udfs.reading.formats.test_exporters import as_csv
from tests.udfs.reading.formats.test_firewalls import BLOCKED, DESK, DMZ, STRANGER, WEB, connections
from tests.udfs.reading.formats.test_formats import T, lines
from tests.udfs.reading.helpers import read

EVENT = {"class_uid": 4001, "activity_id": 2, "time": T * 1000, "connection_info.protocol_name": "tcp"}
OUT = EVENT | {"src_endpoint.ip": CLIENT, "src_endpoint.port": 1758, "dst_endpoint.ip": SERVER, "dst_endpoint.port": 80}
BACK = EVENT | {
    "src_endpoint.ip": SERVER,
    "src_endpoint.port": 80,
    "dst_endpoint.ip": CLIENT,
    "dst_endpoint.port": 1758,
}
COUNTS, ASA = {"traffic.bytes_out": 100, "traffic.bytes_in": 900}, {"metadata.product.name": "Cisco ASA"}
STARTED = {"time": (T - 65) * 1000, "start_time": (T - 65) * 1000, "duration": 65000}

CASES = {
    # Events that are no flows, the one that is, and its duration and bytes sent and received.
    "a start and a duration": ([], OUT | COUNTS | STARTED, (65, 100, 900)),
    "zeek, in seconds": ([], OUT | COUNTS | {name: value // 1000 for name, value in STARTED.items()}, (65, 100, 900)),
    "asa, a teardown": (
        [OUT | ASA | {"activity_id": 1}, OUT | ASA | {"metadata.event_code": "305012"}],
        BACK | ASA | {"activity_id": 3, "metadata.event_code": "302014", "duration": 67000, "traffic.bytes": 1000},
        (67, None, None),
    ),
    "ends in doubt": ([], BACK | COUNTS | {"is_src_dst_assignment_known": False}, (None, 900, 100)),
    "refused": ([], OUT | {"activity_id": 5}, (None, None, 0)),
    "no counts": ([OUT, OUT | {"activity_id": 3}], OUT | {"activity_id": 1}, (None, None, None)),
}


@pytest.mark.parametrize("case", CASES)
def test_each_ocsf_connection_is_one_flow_from_its_client_at_its_end(tmp_path, case):
    others, event, values = CASES[case]
    got = read(tmp_path, lines(*others, event))
    assert (got.file.format.name, got.skipped, got.rejects) == ("ocsf", len(others), [])
    assert (got.time, got.source, got.destination, got.c0) == ([T * 10**6], [CLIENT], [SERVER], ["80"])
    assert values_of(got) == values


def test_an_ocsf_table_with_no_duration_has_it_from_its_times(tmp_path):
    got = read(tmp_path, as_csv(OUT | COUNTS | {"start_time": (T - 2) * 1000, "end_time": T * 1000}))
    assert (got.time, values_of(got)) == ([T * 10**6], (2, 100, 900))


def test_akvorados_icmp_types_nat_and_sampling(tmp_path):
    table = "TimeReceived,SamplingRate,SrcAddr,DstAddr,Proto,SrcPort,DstPort,Bytes,Packets,DstAddrNAT,DstPortNAT,"
    table += f"ICMPv4Type\n{T},100,{CLIENT},{SERVER},1,0,0,84,1,::,0,8\n{T},100,{SERVER},{CLIENT},1,0,0,84,1,::,0,0\n"
    table += f"{T},100,{SERVER},::ffff:203.0.113.1,6,443,61000,900,4,::ffff:{CLIENT},40000,0\n"
    got = read(tmp_path, table)
    assert (got.source, got.c2, got.c0[2]) == ([CLIENT] * 3, ["request", "reply", "reply"], "443")
    assert any("is sampled" in note for note in got.file.notes)


def test_akvorado_has_the_type_of_icmpv6_in_its_own_column(tmp_path):
    table = "TimeReceived,SrcAddr,DstAddr,Proto,SrcPort,DstPort,Bytes,Packets,ICMPv4Type,ICMPv6Type\n"
    got = read(tmp_path, table + f"{T},fd00::1,fd00::2,58,0,0,84,1,0,128\n{T},fd00::2,fd00::1,58,0,0,84,1,0,129\n")
    assert (got.source, got.c2) == (["fd00::1"] * 2, ["request", "reply"])


CLOUD = {"cloud.provider": "AWS", "activity_id": 6, "traffic.packets": 4}
ONE_WAY = OUT | CLOUD | {"traffic.bytes": 70}, BACK | CLOUD | {"traffic.bytes": 800}
TWO_WAY = OUT | COUNTS | STARTED | {"traffic.bytes": 1000, "connection_info.tcp_flags": 27}


def as_table(*events):
    return as_csv(events[0]) + "".join(as_csv(event).partition("\n")[2] for event in events[1:])


@pytest.mark.parametrize("write_as", [lines, as_table])
def test_a_two_way_ocsf_record_among_one_way_records_is_two_flows(tmp_path, write_as):
    events = [dict.fromkeys(TWO_WAY | ONE_WAY[0], "") | event for event in (TWO_WAY, *ONE_WAY)]
    got = read(tmp_path, write_as(*events))
    assert (got.file.format.name, got.source, got.time) == ("ocsf-vpc", [CLIENT] * 4, [T * 10**6] * 4)
    assert (got.c2, got.x1, got.x0[0]) == (["request", "reply"] * 2, [100, 900, 70, 800], 65)


def test_among_whole_connections_a_one_way_ocsf_reply_is_turned_and_keeps_its_bytes(tmp_path):
    got = read(tmp_path, lines(TWO_WAY, *ONE_WAY), format="ocsf")
    assert (got.source, got.c0) == ([CLIENT] * 3, ["80"] * 3)
    assert [values_of(got, row)[1:] for row in range(3)] == [(100, 900), (70, None), (None, 800)]
    assert any("are one-way" in note for note in got.file.notes)


def ocsf(source, source_port, destination, port, **more):
    ends = {"src_endpoint": {"ip": source, "port": source_port}, "dst_endpoint": {"ip": destination, "port": port}}
    times = {"time": (T - 2) * 1000, "start_time": (T - 2) * 1000, "end_time": T * 1000}
    return {"class_uid": 4001, "activity_id": 6, "connection_info": {"protocol_num": 6}} | ends | times | more


def test_ocsf_connections(tmp_path):
    events = [
        ocsf(DESK, 40000, WEB, 53, class_uid=4003),
        ocsf(DESK, 40000, WEB, 443, activity_id=1),
        ocsf(DESK, 40000, WEB, 443, activity_id=2, traffic={"bytes_out": 900, "bytes_in": 5000}),
        ocsf(STRANGER, 40000, DMZ, 23, activity_id=1, action_id=2),
    ]
    got = read(tmp_path, lines(*events))
    assert (connections(got, got.file.format), set(got.time)) == (
        [(DESK, WEB, "443", "tcp", 5000), (*BLOCKED, 0)],
        {T * 10**6},
    )


def test_one_way_records_of_ocsf_and_akvorado(tmp_path):
    events = [
        ocsf(*ends, cloud={"provider": "AWS"}, traffic={"bytes": size, "packets": 5})
        for *ends, size in ((WEB, 443, DESK, 40000, 5000), (DESK, 40000, WEB, 443, 900))
    ]
    pyarrow.parquet.write_table(pa.Table.from_pylist(events), tmp_path / "lake")
    table = "TimeReceived,SrcAddr,DstAddr,Proto,SrcPort,DstPort,Bytes,Packets\n"
    table += f"{T},{WEB},{DESK},6,443,40000,5000,5\n{T},{DESK},{WEB},6,40000,443,900,5\n"
    for content in (lines(*events), (tmp_path / "lake").read_bytes(), table):
        got = read(tmp_path, content)
        assert (got.source, got.c0, got.c2) == ([DESK] * 2, ["443"] * 2, ["reply", "request"])
        assert (getattr(got, f"x{got.file.format.roles.sent}"), got.time) == ([5000, 900], [T * 10**6] * 2)
