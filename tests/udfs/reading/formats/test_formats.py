"""Each format, with no flags. The files in nfdump/ are that tool's output for a generated capture of three flows."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet
import pytest

from tests.udfs.reading.helpers import read

T = 1_700_000_000  # 2023-11-14 22:13:20 UTC
NFDUMP = Path(__file__).parent / "nfdump"
ZEEK_FIELDS = "ts id.orig_h id.resp_h id.resp_p proto duration orig_bytes resp_bytes conn_state orig_pkts resp_pkts"
ZEEK = dict(
    zip(ZEEK_FIELDS.split(), [T, "192.0.2.1", "198.51.100.1", 443, "tcp", 2.5, 100, 900, "SF", 3, 4], strict=True)
)
TIMES = {"start": "2023-11-15T00:13:20.000000+0200", "end": "2023-11-15T00:13:22.500000+0200"}
EVE = {
    "timestamp": "2023-11-14T20:00:00.0+0000",
    "src_ip": "192.0.2.1",
    "dest_ip": "198.51.100.1",
    "dest_port": 443,
    "proto": "TCP",
}
FLOW = EVE | {
    "event_type": "flow",
    "flow": TIMES | {"bytes_toserver": 100, "bytes_toclient": 900, "pkts_toserver": 3, "pkts_toclient": 4},
}
NETFLOW = EVE | {"event_type": "netflow", "netflow": TIMES | {"bytes": 100, "pkts": 3}}
ALERT = FLOW | {"event_type": "alert"}
ARGUS = "StartTime,Dur,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,State,TotPkts,TotBytes,SrcBytes\n"
ARGUS += "2023/11/14 22:13:20.000000,2.5,tcp,192.0.2.1,4000,   ->,198.51.100.1,443,,7,1000,100\n"
VPC = f"2 123456789010 eni-1 192.0.2.1 198.51.100.1 4000 443 6 3 100 {T} {T + 2} ACCEPT OK\n"
CIC = "Src IP,Dst IP,Dst Port,Timestamp,Flow Duration,TotLen Fwd Pkts,TotLen Bwd Pkts,Fwd Header Len,Bwd Header Len,"
CIC += "Flow IAT Mean,Flow Pkts/s,Tot Fwd Pkts,Tot Bwd Pkts\n192.0.2.1,198.51.100.1,443,"


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def zeek_tsv(record):
    return (
        "#separator \\x09\n"
        + "\t".join(["#fields", *record])
        + "\n"
        + "\t".join(map(str, record.values()))
        + "\n#close\tx\n"
    )


ECS = {
    "@timestamp": "2023-11-14T22:13:20.000Z",
    "source": {"ip": "192.0.2.1", "port": 4000},
    "destination": {"ip": "198.51.100.1", "port": 443},
    "network": {"transport": "tcp"},
}
FILEBEAT = ECS | {
    "source": ECS["source"] | {"bytes": 100, "packets": 3},
    "destination": ECS["destination"] | {"bytes": 900, "packets": 4},
    "event": {"dataset": "zeek.connection", "kind": "event", "type": ["connection"], "duration": 2_500_000_000},
}
FILEBEAT_EVE = FILEBEAT | {"@timestamp": "2023-11-14T22:20:00Z", "event": TIMES, "suricata.eve.event_type": "flow"}
ONION = ECS | {"client": {"packets": 3, "ip_bytes": 220}, "server": {"packets": 4}, "connection": {"state": "SF"}}
GCP = {"connection": {"src_ip": "198.51.100.1", "src_port": 443, "dest_ip": "192.0.2.1", "dest_port": 40000}}
GCP["connection"]["protocol"] = 6
GCP_FLOW = GCP | {"bytes_sent": "100", "packets_sent": "3", "reporter": "SRC"}
GCP_FLOW |= {"start_time": "2023-11-14T22:13:20Z", "end_time": "2023-11-14T22:13:22.500000123Z"}
GOFLOW_1 = {"TimeFlowStart": T, "TimeFlowEnd": T + 2, "Bytes": 100, "Packets": 3, "Proto": 6, "DstPort": 443}
GOFLOW_1 |= {"SrcAddr": "192.0.2.1", "DstAddr": "198.51.100.1"}


def azure(*endings, vnet=False):
    tuples = {"flowTuples": [f"{T * 1000 if vnet else T},192.0.2.1,198.51.100.1,4000,443,{end}" for end in endings]}
    flows = (
        {"flowRecords": {"flows": [{"flowGroups": [tuples]}]}}
        if vnet
        else {"properties": {"flows": [{"flows": [tuples]}]}}
    )
    return json.dumps({"records": [{"time": "2023-11-14T22:15:00Z", "macAddress": "00005E005301", **flows}]})


CASES = {
    "zeek, durations as pandas prints them": (
        ",".join(ZEEK) + "\n" + ",".join(map(str, (ZEEK | {"duration": "0 days 00:00:02.500000"}).values())) + "\n",
        "zeek",
        2.5,
        [2.5, 100, 900, 3, 4],
        1,
    ),
    "zeek, chosen columns": (
        zeek_tsv({name: ZEEK[name] for name in ZEEK if name not in ("duration", "conn_state")}),
        "zeek",
        0,
        [100, 900, 3, 4],
        3,
    ),
    "ecs, Filebeat's Zeek": (
        lines(ECS | {"event": {"dataset": "zeek.dns"}}, FILEBEAT),
        "ecs",
        2.5,
        [2.5, 100, 900, 3, 4],
        1,
    ),
    "ecs, Filebeat's Suricata": (
        lines(FILEBEAT_EVE | {"suricata.eve.event_type": "alert"}, FILEBEAT_EVE),
        "ecs",
        2.5,
        [2.5, 100, 900, 3, 4],
        1,
    ),
    "ecs, Filebeat's NetFlow": (
        lines(FILEBEAT_EVE | {"destination": ECS["destination"]}),
        "ecs-netflow",
        2.5,
        [2.5, 100, 3],
        0,
    ),
    "ecs, Security Onion": (
        lines(ONION | {"event": {"duration": 2}, "client.bytes": 100, "server.bytes": 900}),
        "ecs",
        2,
        [2, 100, 900, 3, 4],
        0,
    ),
    "ecs, Security Onion with no length": (
        lines(ONION | {"connection": {"state": "S0"}}),
        "ecs",
        0,
        [0, 0, 0, 3, 4],
        0,
    ),
    "ecs, Security Onion's Suricata": (
        lines(ONION | {"connection": TIMES | {"state": "closed"}, "server.ip_bytes": 900}),
        "ecs",
        2.5,
        [2.5, 220, 900, 3, 4],
        0,
    ),
    "azure nsg": (azure("T,O,A,B,,,,", "T,O,A,E,3,100,4,900"), "azure", 0, [100, 900, 3, 4], 1),
    "azure nsg, denied": (azure("T,I,D,B,,,,"), "azure", 0, [0, 0, 0, 0], 0),
    "azure nsg, version 1": (azure("T,I,A"), "azure", 0, [], 0),
    "azure vnet": (azure("6,O,B,NX,0,0,0,0", "6,O,C,NX,3,100,4,900", vnet=True), "azure", 0, [100, 900, 3, 4], 1),
    "azure vnet, denied": (azure("6,I,D,NX,0,0,0,0", vnet=True), "azure", 0, [0, 0, 0, 0], 0),
    "gcp, a reply": (lines({"jsonPayload": GCP}, {"jsonPayload": GCP_FLOW}), "gcp-vpc", 2.5, [2.5, 100, 3], 1),
    "goflow2 v1": (
        lines(GOFLOW_1 | {"TimeFlowStartMs": T * 1000, "TimeFlowEndMs": T * 1000 + 2500}),
        "goflow2",
        2.5,
        [2.5, 100, 3],
        0,
    ),
    "goflow2 v1, no milliseconds": (
        lines(GOFLOW_1 | {"TimeFlowStartMs": 0, "TimeFlowEndMs": 0}),
        "goflow2",
        2,
        [2, 100, 3],
        0,
    ),
    "argus, dotted times": (ARGUS.replace("14 22", "14.22"), "argus", 0, [2.5, 100, 900, 7], 1),
    "vpc, all columns and no header": (
        "5" + VPC[1:-1] + " vpc-1 subnet-1 - 2 IPv4 192.0.2.1 198.51.100.1 eu-west-1\n",
        "aws-vpc",
        2,
        [2, 100, 3],
        0,
    ),
    "silk, a reply": (
        "         sIP|      dIP|sPort|dPort|pro|   packets|     bytes|   flags|                  sTime| duration|\n"
        "198.51.100.1|192.0.2.1|  443|40000|  6|         3|       100|FS PA   |2023/11/14T22:13:20.000|    2.500|\n",
        "silk",
        2.5,
        [2.5, 100, 3],
        1,
    ),
    "pmacct json": (
        lines(
            {"event_type": "purge", "ip_src": "192.0.2.1", "ip_dst": "198.51.100.1", "port_src": 4000, "port_dst": 443}
            | {"ip_proto": "tcp", "packets": 3, "bytes": 100, "timestamp_start": "2023-11-14 22:13:20.000000"}
            | {"timestamp_end": "2023-11-14 22:13:22.500000"}
        ),
        "pmacct",
        2.5,
        [2.5, 100, 3],
        0,
    ),
    "nfstream": (
        "src_ip,dst_ip,dst_port,protocol,bidirectional_last_seen_ms,bidirectional_duration_ms,src2dst_packets,"
        f"src2dst_bytes,dst2src_packets,dst2src_bytes\n"
        f"192.0.2.1,198.51.100.1,443,6,{T * 1000 + 2500},2500,3,100,4,900\n",
        "nfstream",
        2.5,
        [2.5, 100, 900, 3, 4],
        1,
    ),
    "cic, in Chinese": (
        CIC + "14/11/2023 10:13:20 下午,2500000,100,900,60,80,500000,2.8,3,4\n",
        "cicflowmeter",
        0,
        [2.5, 100, 900, 60, 80, 0.5],
        1,
    ),
    "zeek tsv": (
        zeek_tsv({"note": '"quote'} | ZEEK) + zeek_tsv({"ts": T, "query": "x"}),
        "zeek",
        2.5,
        [2.5, 100, 900, 3, 4],
        7,
    ),
    "zeek json": (
        lines({"_path": "dns", "ts": T}, ZEEK, ZEEK | {"_path": "conn_long"}),
        "zeek",
        2.5,
        [2.5, 100, 900, 3, 4],
        2,
    ),
    "zeek, no length": (
        zeek_tsv(ZEEK | dict.fromkeys(["duration", "orig_bytes", "resp_bytes"], "-")),
        "zeek",
        0,
        [0, 0, 0, 3, 4],
        3,
    ),
    "suricata": (lines(NETFLOW, *[ALERT] * 6000, FLOW), "suricata", 2.5, [2.5, 100, 900, 3, 4], 6001),
    "suricata netflow": (lines(ALERT, NETFLOW), "suricata-netflow", 2.5, [2.5, 100, 3], 1),
    "nfdump 1.7.5": (
        "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows\n"
        "2023-11-14 22:13:20.000,2.500,6,192.0.2.1,4000,198.51.100.1,443,3,100,1\n",
        "nfdump",
        2.5,
        [2.5, 100, 3],
        1,
    ),
    "nfdump 1.6 json": (
        lines(
            {"t_first": "2023-11-14T22:13:20.000", "t_last": "2023-11-14T22:13:22.500", "proto": 6, "dst_port": 443}
            | {"src6_addr": "192.0.2.1", "dst4_addr": "198.51.100.1", "in_packets": 3, "in_bytes": 100}
        ),
        "nfdump",
        2.5,
        [2.5, 100, 3],
        0,
    ),
    "goflow2": (
        lines(
            {"time_flow_start_ns": T * 10**9, "time_flow_end_ns": T * 10**9 + 25 * 10**8, "bytes": 100, "packets": 3}
            | {"src_addr": "192.0.2.1", "dst_addr": "198.51.100.1", "proto": "TCP", "dst_port": 443}
        ),
        "goflow2",
        2.5,
        [2.5, 100, 3],
        0,
    ),
    "argus": (ARGUS + "2023/11/14 22:13:20,0,man,0,0,,0,0,STA,0,0,0\n", "argus", 0, [2.5, 100, 900, 7], 2),
    "argus, tabs": (ARGUS.replace(",", "\t"), "argus", 0, [2.5, 100, 900, 7], 1),
    "argus, blanks": (ARGUS.replace(",", " "), "argus", 0, [2.5, 100, 900, 7], 1),
    "argus, aligned": ("  " + ARGUS.replace(",,", ",CON,").replace(",", "   "), "argus", 0, [2.5, 100, 900, 7], 1),
    "vpc, no header": (f"2 1 eni-1 - - - - - - - {T} {T} - NODATA\n" + VPC, "aws-vpc", 2, [2, 100, 3], 1),
    "vpc, from CloudWatch": ("2023-11-14T22:13:20.000Z " + VPC, "aws-vpc", 2, [2, 100, 3], 0),
    "vpc, no packets": (
        f"end bytes dstport srcaddr dstaddr protocol start\n{T + 2} 100 443 192.0.2.1 198.51.100.1 6 {T}\n",
        "aws-vpc",
        2,
        [2, 100],
        1,
    ),
    "cic, microseconds": (
        CIC + "14/11/2023 10:13:20 PM,2500000,100,900,60,80,500000,2.8,3,4\n",
        "cicflowmeter",
        0,
        [2.5, 100, 900, 60, 80, 0.5],
        1,
    ),
    "cic, seconds": (
        CIC + "2023-11-14 22:13:20,2.5,100,900,60,80,0.5,2.8,3,4\n",
        "cicflowmeter",
        0,
        [2.5, 100, 900, 60, 80, 0.5],
        1,
    ),
}


def values_of(got, row=0):
    return [getattr(got, f"x{m}")[row] for m in range(len(got.file.format.continuous))]


@pytest.mark.parametrize("case", CASES)
def test_one_flow_to_port_443(case, tmp_path):
    content, name, seconds, values, skipped = CASES[case]
    got = read(tmp_path, content)
    assert (got.file.format.name, got.time, got.c0) == (name, [(T + seconds) * 1e6], ["443"])
    assert (got.source, got.destination, getattr(got, "c1", ["tcp"])) == (["192.0.2.1"], ["198.51.100.1"], ["tcp"])
    assert values_of(got) == pytest.approx(values)
    assert (got.skipped, got.rejects) == (skipped, [])


@pytest.mark.parametrize(("name", "end", "skipped"), [("1.7.1.csv", 2, 4), ("1.7.1.json", 2.75, 0)])
def test_what_nfdump_wrote(tmp_path, name, end, skipped):
    got = read(tmp_path, (NFDUMP / name).read_bytes() * 2)
    assert (got.c1, got.skipped, got.rejects) == (["udp", "icmp", "tcp"] * 2, 2 * skipped, [])
    assert (got.time[2], got.c0[2], got.source[2], values_of(got, 2)) == (
        (T + end) * 1e6,
        "443",
        "192.0.2.1",
        [2.5, 220, 3],
    )


def test_parquet_with_typed_and_nested_columns(tmp_path):
    table = pa.table(
        {
            "at": pa.array([T * 10**9, None, T * 10**9 + 1500], pa.timestamp("ns", "Asia/Tokyo")),
            "to": [{"port": 443, "size": 1.5}, {"port": 1, "size": 1.0}, None],
            "host": pa.array(["a", "a", "b"]).dictionary_encode(),
            "unused": [[1], [], None],
        }
    )
    pyarrow.parquet.write_table(table, tmp_path / "made", row_group_size=1)
    flags = {"time_field": "at", "key_field": "host", "categorical": ("to.port",), "continuous": ("to.size",)}
    got = read(tmp_path, (tmp_path / "made").read_bytes(), **flags)
    assert (got.time, got.c0, got.x0[0], got.sensor) == ([T * 10**6, T * 10**6 + 1], ["443", ""], 1.5, ["a", "b"])
    assert [(reject.reason, reject.origin[-2:]) for reject in got.rejects] == [("bad time", ":2")]
    assert [len(list(got.file.read(share, 2))) for share in (0, 1)] == [2, 1]


def test_flags_that_describe_a_file_read_it_as_generic(tmp_path):
    flags = {"time_field": "@timestamp", "categorical": ("destination.port",)}
    got = read(tmp_path, lines(FILEBEAT), **flags)
    assert (got.file.format.name, got.file.format.continuous, got.time) == ("json", {}, [T * 10**6])
