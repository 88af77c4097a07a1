"""Each firewall's log gives each connection once, from its real initiator to its real server."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from state.errors import UserError
from tests.udfs.reading.helpers import as_topic, follower_of, in_every_way, polled, read, summary_of, write
from udfs.reading.containers.blocks import Block
from udfs.reading.flags import Flags
from udfs.reading.live.topics import TopicReader

T = 1_700_000_000  # 2023-11-14T22:13:20Z
DESK, WEB, DMZ, STRANGER, NAT = "10.0.0.5", "198.51.100.7", "10.9.0.2", "203.0.113.9", "192.0.2.1"
HEADER = "2023-11-14T23:13:20+01:00 edge "
SSHD = f"{HEADER}sshd[7]: Accepted publickey for root, from 10.0.0.5 port 4000"
OUT, BLOCKED, FORWARDED = (DESK, WEB, "443", "tcp"), (STRANGER, DMZ, "23", "tcp"), (STRANGER, DMZ, "50051", "tcp")
PING = STRANGER, DMZ, "", "icmp"


def fortigate(**changes):
    pairs = {"date": "2023-11-14", "time": "23:13:20", "eventtime": T * 10**9, "tz": '"+0100"', "logid": '"0000000013"'}
    pairs |= {"type": '"traffic"', "policyname": '"no \\" dstport=1"', "srcip": DESK, "dstip": WEB, "dstport": 443}
    pairs |= {"proto": 6, "action": '"close"', "transip": NAT, "duration": 2, "sentbyte": 900, "rcvdbyte": 5000}
    pairs |= {"sentpkt": 5, "rcvdpkt": 6} | changes
    return " ".join(f"{key}={value}" for key, value in pairs.items() if value is not None)


def panos(subtype="end", ends=f"{DESK},{WEB},{NAT},{WEB}", ports="40000,443,1025,443", more=""):
    time = "2023/11/14 22:13:20"
    return (
        f"1,{time},0001,TRAFFIC,{subtype},2562,{time},{ends},rule,,,ssl,vsys1,a,b,e1,e2,log,{time},77,1,{ports},0x0,tcp,"
        f'allow,5900,900,5000,11,2023/11/14 22:13:18,2,any,0,1,0x0,lan,"Korea, Republic Of",0,5,6,tcp-fin{more}'
    )


def asa(number, text):
    return f"%ASA-6-{number}: {text}"


def teardown(number, outer, inner, total=5900):
    ends = f"for outside:{outer} to inside:{inner}"
    return asa(302014, f"Teardown TCP connection {number} {ends} duration 0:00:02 bytes {total} TCP FINs")


def built(way, number, outer, inner):
    ends = f"for outside:{outer} ({outer}) to inside:{inner} ({NAT}/1025)"
    return asa(302013, f"Built {way} TCP connection {number} {ends}")


def pf(verdict, rest, protocol="6,tcp"):
    return f"filterlog[9]: 5,,,100,igb0,match,{verdict},4,0x0,,64,1,0,DF,{protocol},60,{rest}"


def kernel(label, source, destination, rest):
    return f"kernel: [12.5] {label}IN=eth0 OUT= MAC=00:01 SRC={source} DST={destination} LEN=60 ID=1 DF PROTO={rest} "


def windows(text):
    return f"2023-11-14 22:13:20 {text}"


def sysmon(initiated, source, source_port, destination, port):
    fields = {"UtcTime": "2023-11-14 22:13:20.000", "Protocol": "tcp", "Initiated": initiated, "SourceIsIpv6": "false"}
    fields |= {"SourceIp": source, "SourcePort": source_port, "DestinationIsIpv6": "false"}
    return fields | {"DestinationIp": destination, "DestinationPort": port}


def xml(fields):
    return "<Event>" + "".join(f"<Data Name='{name}'>{value}</Data>" for name, value in fields.items()) + "</Event>"


EVENTS = [
    {"UtcTime": "2023-11-14 22:13:19.000", "Image": "a.exe"},
    sysmon("true", DESK, 40000, WEB, 443),
    sysmon("false", STRANGER, 40000, DMZ, 23),
    sysmon("false", DMZ, 23, STRANGER, 40000),
]
SYN = "TCP SPT=40000 DPT={} WINDOW=1 RES=0x00 {} URGP=0"
# A log's lines; and each of its connections, with the bytes that came back.
LOGS = {
    "fortigate": (
        [
            'date=2023-11-14 time=23:13:20 logid="0100032001" type="event" srcip=10.0.0.5 dstip=10.0.0.1',
            fortigate(logid='"0000000015"', action='"start"'),
            fortigate(logid='"0000000020"', action='"accept"'),
            fortigate(logid='"0000000011"', action='"ip-conn"'),
            fortigate(),
            fortigate(eventtime=None).replace(" ", ","),
            fortigate(eventtime=T, srcip=STRANGER, dstip=DMZ, dstport=23, action="deny", rcvdbyte=None),
            fortigate(srcip=STRANGER, dstip=NAT, tranip=DMZ, tranport=50051),
        ],
        [(*OUT, 5000), (*OUT, 5000), (*BLOCKED, 0), (*FORWARDED, 5000)],
    ),
    "panos": (
        [
            panos().replace("TRAFFIC,end", "THREAT,url"),
            panos("start"),
            panos(),
            panos("drop", f"{STRANGER},{DMZ},0.0.0.0,0.0.0.0", "40000,23,0,0", "," * 56 + "1969-12-31T16:00:00-08:00"),
            panos("end", f"{STRANGER},{NAT},{STRANGER},{DMZ}", "40000,443,40000,50051"),
            panos(more="," * 56 + "2023-11-14T14:13:20.000-08:00,,").replace("22:13", "14:13"),
        ],
        [(*OUT, 5000), (*BLOCKED, 0), (*FORWARDED, 5000), (*OUT, 5000)],
    ),
    "cisco-asa": (
        [
            asa(305011, f"Built dynamic TCP translation from inside:{DESK}/40000 to outside:{NAT}/1025"),
            teardown(1, f"{WEB}/443", f"{DESK}/40000(LOCAL\\ann)"),
            teardown(2, f"{STRANGER}/40000", f"{DMZ}/23", total=0),
            built("inbound", 3, f"{STRANGER}/40000", f"{DMZ}/50051"),
            built("outbound", 4, f"{WEB}/50051", f"{DESK}/40000"),
            teardown(3, f"{STRANGER}/40000", f"{DMZ}/50051"),
            teardown(4, f"{WEB}/50051", f"{DESK}/40000"),
            asa(302016, f"Teardown UDP connection 5 for out:{STRANGER}/40000 to in:{DMZ}/53 duration 0:00:02 bytes 9"),
            asa(302020, f"Built inbound ICMP connection for faddr {STRANGER}/7 gaddr {NAT}/0 laddr {DMZ}/0 type 8"),
            asa(302020, f"Built outbound ICMP connection for faddr {STRANGER}/7 gaddr {NAT}/0 laddr {DMZ}/0 type 0"),
            asa(302021, f"Teardown ICMP connection for faddr {STRANGER}/7 gaddr {NAT}/0 laddr {DMZ}/0 type 8 code 0"),
            asa(106023, f'Deny tcp src outside:{STRANGER}/40000 dst dmz:{DMZ}/23 by access-group "in" [0x0, 0x0]'),
            asa(106023, 'Deny icmp src a:2001:db8::1 dst b:2001:db8::2 (type 128, code 0) by access-group "in"'),
            asa(106001, f"Inbound TCP connection denied from {STRANGER}/40000 to {DMZ}/23 flags SYN  on interface a"),
            asa(106015, f"Deny TCP (no connection) from {WEB}/443 to {DESK}/40000 flags RST  on interface a"),
            asa(106100, f"access-list in denied tcp outside/{STRANGER}(40000) -> dmz/{DMZ}(23) hit-cnt 1 first hit"),
            asa(106100, f"access-list in permitted tcp inside/{DESK}(40000) -> outside/{WEB}(443) hit-cnt 1 first hit"),
            asa(710003, f"TCP access denied by ACL from {STRANGER}/40000 to outside:{DMZ}/23"),
        ],
        [
            *((*OUT, None), (*BLOCKED, 0), (*FORWARDED, None), (DESK, WEB, "50051", "tcp", None)),
            *((STRANGER, DMZ, "53", "udp", None), (*PING, None), (*BLOCKED, 0)),
            *(("2001:db8::1", "2001:db8::2", "", "icmp", 0), *[(*BLOCKED, 0)] * 3),
        ],
    ),
    "pfsense": (
        [
            pf("pass,in", f"{DESK},{WEB},40000,443,0,S,1,,64240,,mss;nop"),
            pf("pass,out", f"{NAT},{WEB},1025,443,0,S,1,,64240,,mss;nop"),
            pf("pass,in", f"{DESK},{WEB},request,812,1", "1,icmp"),
            pf("pass,out", f"{NAT},{WEB},request,4000,1", "1,icmp"),
            pf("pass,out", f"{NAT},{WEB},1025,53,40", "17,udp"),
            pf("block,in", f"{WEB},{NAT},443,1025,0,FPA,1,1,64240,,"),
            pf("block,in", f"{WEB},{NAT},53,50000,40", "17,udp"),
            pf("block,in", f"{STRANGER},{DMZ},40000,23,0,SEC,1,,64240,,mss"),
            pf("block,in", f"{STRANGER},{DMZ},request,812,1", "1,icmp"),
            pf("block,in", f"{STRANGER},{DMZ},reply,812,1", "1,icmp"),
            "filterlog: 5,,,100,igb0,match,block,in,6,0x00,0x1,64,UDP,17,51,2001:db8::1,2001:db8::2,40000,161,51",
        ],
        [
            *((*OUT, None), (DESK, WEB, "", "icmp", None), (NAT, WEB, "53", "udp", None), (*BLOCKED, 0), (*PING, 0)),
            ("2001:db8::1", "2001:db8::2", "161", "udp", 0),
        ],
    ),
    "iptables": (
        [
            "kernel: [12.1] device eth2 entered promiscuous mode",
            kernel("", DESK, WEB, SYN.format(443, "SYN")),
            kernel("", WEB, DESK, SYN.format(443, "ACK SYN")),
            kernel("", WEB, DESK, "TCP SPT=443 DPT=40000 SEQ=1 ACK=7 WINDOW=1 ACK PSH URGP=0"),  # From ulogd.
            kernel("[UFW AUDIT] ", STRANGER, DMZ, SYN.format(23, "SYN")),
            kernel("[UFW BLOCK] ", STRANGER, DMZ, SYN.format(23, "CWR ECE SYN")),
            kernel("nft-drop", STRANGER, DMZ, SYN.format(23, "URG PSH FIN")),
            "denied: " + kernel("", STRANGER, DMZ, "ICMP TYPE=8 CODE=0 ID=8 SEQ=1").removeprefix("kernel: "),
            kernel("", WEB, DESK, f"ICMP TYPE=3 CODE=3 [SRC={DESK} DST={WEB} PROTO=UDP SPT=40000 DPT=53 ]"),
        ],
        [(*OUT, None), (*BLOCKED, 0), (*BLOCKED, 0), (*PING, 0)],
    ),
    "windows-firewall": (
        [
            "#Fields: date time action protocol src-ip dst-ip src-port dst-port size tcpflags tcpsyn tcpack tcpwin",
            windows(f"ALLOW TCP {DESK} {WEB} 40000 443 0 - 0 0 0 - - - SEND 4\r"),
            windows(f"DROP TCP {WEB} {DESK} 443 40000 40 AR 1 1 0 - - - RECEIVE"),
            windows(f"DROP TCP {STRANGER} {DMZ} 40000 23 52 S 1 0 64240 - - - RECEIVE"),
            windows(f"DROP ICMP {STRANGER} {DMZ} - - 84 - - - - 8 0 - RECEIVE"),
            windows("INFO-EVENTS-LOST - - - - - - - - - - - - 7 -"),
        ],
        [(*OUT, None), (*BLOCKED, 0), (*PING, 0)],
    ),
    "sysmon": (list(map(xml, EVENTS)), [(*OUT, None), (*BLOCKED, None), (*BLOCKED, None)]),
}


def connections(got, format_):
    names = list(format_.continuous)
    back = getattr(got, f"x{names.index('bwd_bytes')}") if "bwd_bytes" in names else [np.nan] * len(got.time)
    back = [None if np.isnan(count) else count for count in back]
    return list(zip(got.source, got.destination, got.c0, got.c1, back, strict=True))


def text_of(lines, header=HEADER):
    return "".join(f"{header}{line}\n" for line in lines)


@pytest.mark.parametrize("name", LOGS)
def test_each_connection_counts_once_in_a_file_a_followed_folder_and_a_topic(tmp_path, name):
    lines, wanted = LOGS[name]
    ways = in_every_way(tmp_path, f"{SSHD}\n" * 60 + text_of(lines))
    assert ways[0].format.name == name
    for got in ways:
        assert connections(got, ways[0].format) == wanted
        assert (set(got.time), got.rejects, got.skipped) == ({T * 10**6}, [], 60 + len(lines) - len(wanted))


@pytest.mark.parametrize(("name", "first"), [("cisco-asa", 3), ("pfsense", 1)])
def test_the_flows_are_the_same_when_each_line_comes_alone(tmp_path, name, first):
    lines, whole = text_of(LOGS[name][0]).splitlines(keepends=True), read(tmp_path, text_of(LOGS[name][0])).file
    blocks = [Block(line.encode(), "log") for line in lines]
    topic = TopicReader.of(Block(b"", "log"), Flags(format=name))
    for batches in (whole.reader.read_blocks(blocks, threads=2), map(topic.read, blocks)):
        assert connections(summary_of(batches), whole.format) == LOGS[name][1]

    folder, positions, found = write(tmp_path / "logs", {"log": "".join(lines[:first])}), {}, []
    follower = follower_of(folder)
    for line in ["", *lines[first:]]:
        with (folder / "log").open("a") as log:
            log.write(line)
        found += connections(got, whole.format) if (got := polled(follower, positions)).time else []
    assert found == LOGS[name][1]


@pytest.mark.parametrize(("between", "repeats"), [(999, 0), (1000, 1)])
@pytest.mark.parametrize("lines_in_a_block", [300, 2000])
def test_pfs_outgoing_line_repeats_only_a_recent_one_above_it(tmp_path, between, repeats, lines_in_a_block):
    entering, leaving = LOGS["pfsense"][0][:2]
    lines = [leaving, entering, *[entering.replace(WEB, DMZ)] * between, leaving]
    texts = (text_of(lines[at : at + lines_in_a_block]) for at in range(0, len(lines), lines_in_a_block))
    reader = read(tmp_path, text_of(lines)).file.reader
    got = summary_of(reader.read_blocks(Block(text.encode(), "log") for text in texts))
    assert got.source == [NAT, *[DESK] * (1 + between), *[NAT] * repeats]


@pytest.mark.parametrize("name", ["fortigate", "panos", "windows-firewall", "sysmon"])
def test_a_log_with_its_own_times_needs_no_prefix(tmp_path, name):
    got = read(tmp_path, text_of(LOGS[name][0], ""))
    assert (connections(got, got.file.format), got.file.notes) == (LOGS[name][1], ())


@pytest.mark.parametrize("name", ["fortigate", "panos"])
def test_counts(tmp_path, name):
    got = read(tmp_path, text_of(LOGS[name][0]))
    assert [getattr(got, f"x{at}")[0] for at in range(5)] == [2, 900, 5000, 5, 6]


@pytest.mark.parametrize("name", ["fortigate", "cisco-asa"])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda lines: "".join(json.dumps({"message": line, "host": "relay"}) + "\n" for line in lines),
        lambda lines: "_time,_raw\n" + "".join('2020-01-01T00:00:00Z,"' + x.replace('"', '""') + '"\n' for x in lines),
    ],
)
def test_a_log_in_an_envelope(tmp_path, name, wrap):
    got = read(tmp_path, wrap(text_of(LOGS[name][0]).splitlines()))
    assert (connections(got, got.file.format), set(got.time)) == (LOGS[name][1], {T * 10**6})


@pytest.mark.parametrize(
    ("header", "host"),
    [
        ('<134>1 2023-11-14T22:13:20Z edge fw 1 - [a b="\\] \\"c,"][meta sequenceId="1"] \ufeff', "edge"),
        ("99 <134>1 2023-11-14T22:13:20.000Z - - - - - ", "(none)"),
        ("<166>Nov 14 2023 22:13:20 edge : ", "edge"),
        ("Nov 14 22:13:59 edge Nov 14 2023 22:13:20: ", "edge"),
        ("Nov 14 2023 17:13:20 EST edge : ", "edge"),
        ("Nov 14 22:13:59 edge Nov 14 2023 23:13:20 CET: ", "edge"),
        ("Nov 14 2023 22:13:20 EST-FW : ", "EST-FW"),
        ("Tue Nov 14 22:13:20 2023 kern.warn ", "(none)"),
    ],
)
def test_syslog_headers(tmp_path, header, host):
    got = read(tmp_path, text_of(LOGS["cisco-asa"][0][1:2], header), key_field="syslog.host")
    assert (got.time, got.sensor, got.file.notes) == ([T * 10**6], [host], ())


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (106023, f'Deny udp src v1:outside:{STRANGER}/40000 dst v2:dmz:{DMZ}/53 by access-group "in"'),
        (106007, f"Deny inbound UDP from {STRANGER}/40000 to {DMZ}/53 due to DNS Query"),
        (106103, f"access-list vpn denied udp for user 'a b' outside/{STRANGER}(40000) -> dmz/{DMZ}(53) hit-cnt 1"),
        (302016, f"Teardown UDP connection 5 for a:{STRANGER}/40000 ann to b:{DMZ}/53 bob duration 0:00:02 bytes 0"),
    ],
)
def test_more_of_the_asas_wordings(tmp_path, number, text):
    advertisement = asa(106023, 'Deny icmp src a:fe80::1 dst b:ff02::1 (type 134, code 0) by access-group "in"')
    got = read(tmp_path, text_of([asa(number, text), advertisement]))
    assert (connections(got, got.file.format), got.rejects) == ([(STRANGER, DMZ, "53", "udp", 0)], [])


@pytest.mark.parametrize("end", ["\n", ',""\r\n'])
def test_fortianalyzers_csv_has_a_pair_in_each_cell(tmp_path, end):
    lines = [fortigate(policyname=None), fortigate(policyname=None, action='"start"')]
    rows = (',"",'.join('"' + pair.replace('"', '""') + '"' for pair in line.split()) + end for line in lines)
    got = read(tmp_path, "".join(rows))
    assert (connections(got, got.file.format), got.x4, got.time, got.rejects) == ([(*OUT, 5000)], [6], [T * 10**6], [])


def test_any_record_may_follow_all_of_the_header_of_rfc_5424(tmp_path):
    record = f"2 1 eni-1 {DESK} {WEB} 40000 443 6 5 900 {T - 2} {T} ACCEPT OK"
    got = read(tmp_path, text_of([record], '<134>1 - - - - - [a b="\\] c"] \ufeff'))
    assert (got.source, got.rejects) == ([DESK], [])


def test_a_date_with_no_year_is_of_the_last_twelve_months(tmp_path):
    now = datetime.now(UTC).replace(microsecond=0)
    times = [now - timedelta(days=days) for days in (350, 180, 0)]
    got = read(tmp_path, "".join(text_of(LOGS["pfsense"][0][:1], f"{time:%b %e %T} edge ") for time in times))
    assert got.time == [time.timestamp() * 10**6 for time in times]
    assert "no year" in got.file.notes[0]


def test_the_name_of_the_host_is_no_verdict(tmp_path):
    got = read(tmp_path, text_of(LOGS["iptables"][0], HEADER.replace("edge", "dropbox")))
    assert connections(got, got.file.format) == LOGS["iptables"][1]


@pytest.mark.parametrize(("name", "whole"), [("fortigate", 4), ("panos", 2), ("cisco-asa", 1), ("iptables", 1)])
def test_a_record_that_is_cut_off_is_a_reject(tmp_path, name, whole):
    line = LOGS[name][0][whole]
    got = read(tmp_path, text_of([line, line[: line.index(WEB)], line]))
    assert (len(got.time), [reject.origin[-2:] for reject in got.rejects]) == (2, [":2"])


def test_records_far_down_a_syslog_are_found(tmp_path):
    got = read(tmp_path, f"{SSHD}\n" * 4000 + text_of(LOGS["pfsense"][0]))
    assert (connections(got, got.file.format), got.rejects) == (LOGS["pfsense"][1], [])


@pytest.mark.parametrize(("name", "flags"), [("cisco-asa", {}), ("iptables", {"format": "iptables"})])
def test_a_topic_may_begin_with_other_messages(name, flags):
    lines = text_of(LOGS[name][0]).splitlines()
    got = as_topic([lines[0]] * 1500 + lines, **flags)
    assert (len(got.time), got.rejects) == (len(LOGS[name][1]), [])


def test_of_two_logs_in_one_syslog_the_longer_is_read_unless_the_other_is_named(tmp_path):
    text = text_of(LOGS["iptables"][0] + LOGS["cisco-asa"][0])
    assert read(tmp_path, text).file.notes == ("the lines of iptables are skipped; --format iptables reads them",)
    assert len(read(tmp_path, text, format="iptables").time) == len(LOGS["iptables"][1])


def test_a_sensors_flows_go_before_the_kernels_lines_beside_them(tmp_path):
    conn = json.dumps({"ts": T, "id.resp_p": 80, "conn_state": "SF"})
    assert read(tmp_path, text_of([*LOGS["iptables"][0], f"zeek: {conn}"])).file.format.name == "zeek"


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (text_of(LOGS["cisco-asa"][0], ""), "have no time"),
        (text_of(LOGS["cisco-asa"][0][:1]), "logging trap informational"),
        (text_of(LOGS["fortigate"][0][:1]), "logtraffic all"),
        (SSHD, "syslog with no connections"),
    ],
)
def test_a_refusal_says_what_to_log(tmp_path, text, says):
    with pytest.raises(UserError, match=says):
        read(tmp_path, text)


def test_no_break_spaces_in_a_log_are_spaces(tmp_path):
    line = f"{HEADER}%ASA-4-106023: Deny tcp src outside:{STRANGER}/40000 dst dmz:{DMZ}/23 by access-group a\n"
    got = read(tmp_path, line.replace(" ", "\u00a0") + line)
    assert (got.source, got.time, got.rejects) == ([STRANGER] * 2, [T * 10**6] * 2, [])
