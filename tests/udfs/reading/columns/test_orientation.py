"""One-way records are oriented from client to server."""

import json
import re

import pyarrow.csv
import pyarrow.parquet
import pytest

from job.synthetic import ATTACKS, demo_traffic
from state.description import Description
from tests.one_way import one_way, read_windows, score
from tests.udfs.reading.helpers import read
from udfs.reading.columns.direction import ACK, FIN, PSH, RST, SYN

CLIENT, SERVER, T = "192.0.2.1", "198.51.100.1", 1_700_000_000
NAMES = {1: "ICMP", 6: "TCP", 17: "UDP", 47: "GRE", 58: "IPv6-ICMP"}
SESSION = SYN | ACK | PSH | FIN


def letters(flags):
    return "".join(letter if flags & 128 >> at else "." for at, letter in enumerate("CEUAPRSF"))


def nfdump_csv(source, destination, source_port, port, protocol, flags):
    return (
        "ts,te,td,sa,da,sp,dp,pr,flg,ipkt,ibyt\n2023-11-14 22:13:20,2023-11-14 22:13:20,0,"
        f"{source},{destination},{source_port},{port},{NAMES[protocol]},{letters(flags)},1,60"
    )


def nfdump_json(source, destination, source_port, port, protocol, flags):
    record = dict.fromkeys(["first", "last"], "2023-11-14T22:13:20.000") | {"in_packets": 1, "in_bytes": 60}
    record |= {"src4_addr": source, "dst4_addr": destination, "src_port": source_port, "dst_port": port}
    return json.dumps(record | {"proto": protocol, "tcp_flags": letters(flags)})


def goflow2(source, destination, source_port, port, protocol, flags):
    record = dict.fromkeys(["time_flow_start_ns", "time_flow_end_ns"], T * 10**9) | {"packets": 1, "bytes": 60}
    record |= {"src_addr": source, "dst_addr": destination, "src_port": source_port, "dst_port": port}
    return json.dumps(record | {"proto": NAMES[protocol], "tcp_flags": flags})


def suricata(source, destination, source_port, port, protocol, flags):
    time = "2023-11-14T22:13:20.000000+0000"
    record = {
        "timestamp": time,
        "event_type": "netflow",
        "proto": NAMES[protocol],
        "tcp": {"tcp_flags": f"{flags:02x}"},
    }
    record |= {"src_ip": source, "dest_ip": destination, "src_port": source_port, "dest_port": port}
    return json.dumps(record | {"netflow": {"start": time, "end": time, "pkts": 1, "bytes": 60}})


def vpc(source, destination, source_port, port, protocol, flags):
    """AWS reports no PSH, and ACK only from the server's SYN-ACK."""
    reported = flags & (FIN | SYN | RST) | (ACK if flags & SYN and flags & ACK and source == SERVER else 0)
    return (
        "start end srcaddr dstaddr srcport dstport protocol tcp-flags packets bytes\n"
        f"{T} {T} {source} {destination} {source_port} {port} {protocol} {reported} 1 60"
    )


def oriented(folder, *records, **flags):
    """Return the source, destination, port and direction of each record."""
    got = read(folder, "\n".join([*records, ""]), **flags)
    assert (got.rejects, list(got.file.format.categorical)) == ([], ["port", "protocol", "direction"])
    return list(zip(got.source, got.destination, got.c0, got.c2, strict=True))


CONNECTIONS = {
    # The client's port, the server's, the protocol, and the TCP flags of each side.
    "https": (50000, 443, 6, SESSION, SESSION),
    "dns": (40000, 53, 17, 0, 0),
    "nfs from a privileged port": (800, 2049, 6, SYN, SYN | ACK),
    "a database behind NAT": (1100, 3306, 6, ACK | PSH, ACK | PSH),
    "an unknown service": (61269, 4172, 6, SESSION, SESSION),
    "two ephemeral ports": (60000, 40000, 17, 0, 0),
    "a scan of a closed high port": (40000, 60000, 6, SYN, RST | ACK),
    "a scan of an open high port": (40000, 60000, 6, SYN | RST, SYN | ACK),
    "a scan from port 53": (53, 60000, 6, SYN, RST | ACK),
    "a scan with ECN": (20, 8080, 6, SYN | 0xC0, RST | ACK),
    "a client that resets an idle connection": (50000, 443, 6, RST | ACK, ACK),
    "flags on a protocol that has none": (40000, 53, 17, 0, SYN),
}


@pytest.mark.parametrize("write", [nfdump_csv, nfdump_json, goflow2, suricata, vpc])
@pytest.mark.parametrize("case", CONNECTIONS)
def test_both_records_of_a_connection_get_its_client_server_and_port(write, case, tmp_path):
    client_port, port, protocol, client_flags, server_flags = CONNECTIONS[case]
    request = write(CLIENT, SERVER, client_port, port, protocol, client_flags)
    reply = write(SERVER, CLIENT, port, client_port, protocol, server_flags)
    expected = [(CLIENT, SERVER, str(port), "request"), (CLIENT, SERVER, str(port), "reply")]
    assert oriented(tmp_path, request, reply) == expected
    assert oriented(tmp_path, reply) == expected[1:]


@pytest.mark.parametrize(
    "record",
    [
        nfdump_csv(CLIENT, SERVER, 123, 123, 17, 0),
        nfdump_csv(CLIENT, SERVER, 0, 50000, 17, 0),
        nfdump_csv(CLIENT, SERVER, 1, 50000, 47, 0),
        nfdump_csv(CLIENT, SERVER, 0, 2048, 1, 0),
        nfdump_csv(CLIENT, SERVER, 2048, 0, 1, 0),
        nfdump_csv(CLIENT, SERVER, 0, 3.3, 1, 0),
        nfdump_csv(CLIENT, SERVER, 0, 32768, 58, 0),
        nfdump_csv(CLIENT, SERVER, "junk", 443, 6, 0),
        nfdump_csv(CLIENT, SERVER, "", 50000, 6, SYN),
        vpc(CLIENT, SERVER, 0, 0, 1, 0),
        goflow2(CLIENT, SERVER, 0, 0, 1, 0).replace("{", '{"icmp_type": 8, '),
        goflow2(CLIENT, SERVER, -1e30, 443, 6, "junk"),
    ],
)
def test_a_record_that_is_not_known_for_a_reply_stays_as_written(record, tmp_path):
    ((source, destination, _, direction),) = oriented(tmp_path, record)
    assert (source, destination, direction) == (CLIENT, SERVER, "request")


@pytest.mark.parametrize(
    "record",
    [
        nfdump_csv(SERVER, CLIENT, 0, 0, 1, 0),
        nfdump_csv(SERVER, CLIENT, 0, 129.0, 58, 0),
        suricata(SERVER, CLIENT, None, None, 1, 0).replace("{", '{"icmp_type": 0, ', 1),
    ],
)
def test_an_echo_reply_is_a_reply(record, tmp_path):
    ((source, destination, _, direction),) = oriented(tmp_path, record)
    assert (source, destination, direction) == (CLIENT, SERVER, "reply")


def test_without_source_ports_a_record_to_an_ephemeral_port_is_a_reply(tmp_path):
    rows = [f"{T} {T} {CLIENT} {SERVER} 443 6", f"{T} {T} {SERVER} {CLIENT} 50000 6"]
    records = "start end srcaddr dstaddr dstport protocol", *rows
    assert oriented(tmp_path, *records) == [(CLIENT, SERVER, "443", "request"), (CLIENT, SERVER, "", "reply")]
    assert any("no source port" in note for note in read(tmp_path, "\n".join(records)).file.notes)


def test_parquet_with_integer_ports_and_flags(tmp_path):
    (tmp_path / "text").write_text(vpc(SERVER, CLIENT, 60000, 40000, 6, SYN | ACK))
    table = pyarrow.csv.read_csv(tmp_path / "text", parse_options=pyarrow.csv.ParseOptions(delimiter=" "))
    pyarrow.parquet.write_table(table, tmp_path / "made")
    got = read(tmp_path, (tmp_path / "made").read_bytes())
    assert (got.source, got.c0, got.c2) == ([CLIENT], ["60000"], ["reply"])


def test_field_flags(tmp_path):
    reply = nfdump_json(SERVER, CLIENT, 443, 50000, 6, SESSION)
    got = read(tmp_path, reply, categorical=("dst_port", "direction", "port"))
    assert (got.source, got.c0, got.c1, got.c2) == ([CLIENT], ["50000"], ["reply"], ["443"])

    extended = reply.replace("{", '{"direction": "egress", "sender": "web", "receiver": "laptop", ')
    assert oriented(tmp_path, extended, source_field="sender", destination_field="receiver") == [
        ("laptop", "web", "443", "reply")
    ]
    got = read(tmp_path, extended, categorical=("port", "direction"))
    assert (got.c0, got.c1, got.file.format.model(1, 48).oriented) == (["443"], ["egress"], ("port",))


def test_every_alert_of_the_demos_floods_names_the_attacker_and_port_80():
    flows, attacker = demo_traffic(), ATTACKS["flood"].source
    model, windows = read_windows(one_way(flows))
    _, verdicts = score(Description.empty(model), windows)
    floods = [
        verdict for window, verdict in zip(windows, verdicts, strict=True) if attacker in window.sources.to_pylist()
    ]
    assert [verdict.alert for verdict in floods] == [True] * 28
    for verdict in floods:
        summary, (group, *others) = verdict.explanation["summary"], verdict.explanation["groups"]
        assert re.match(rf"{attacker} sent [\d,]+ alike TCP flows to 10.1.0.10 on port 80 in ", summary)
        assert group["sources"]["top"][0]["value"] == attacker
        assert "direction" not in summary
        assert attacker not in [other["sources"]["top"][0]["value"] for other in others if other["flows"] > 50]
