"""Values that once were read wrongly with no word, in files, followed folders and topics alike."""

import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from state.errors import UserError
from tests.udfs.reading.detect.test_inference import cic_of, csv_of
from tests.udfs.reading.formats.test_formats import ARGUS, CIC, GOFLOW_1, ONION, VPC, ZEEK, T, lines
from tests.udfs.reading.helpers import FLAGS, as_topic, follower_of, in_every_way, polled, read, write

NFDUMP = "ts,te,td,sa,da,sp,dp,pr,ipkt,ibyt,tr\n"
NOW = "2023-11-14 22:13:20"


def nfdump(*times):
    return NFDUMP + "".join(
        f"{start},{end},{td},192.0.2.1,192.0.2.2,4000,80,TCP,1,60,{NOW}\n" for start, end, td in times
    )


@pytest.mark.parametrize("record", [ZEEK | {"duration": 2500}, ONION | {"event.duration": 2500, "server.bytes": 1}])
def test_the_unit_of_duration_also_moves_the_end(tmp_path, record):
    for got in in_every_way(tmp_path, lines(record), duration_unit="ms"):
        assert (got.time, got.x0) == ([(T + 2.5) * 1e6], [2.5])


@pytest.mark.parametrize("zero", ["1970-01-01 00:00:00", "1970-01-01 01:00:00"])
def test_an_unset_end_is_a_bad_time_and_an_unset_start_leaves_no_duration(tmp_path, zero):
    for got in in_every_way(tmp_path, nfdump((zero, zero, 0), (zero, NOW, T), (NOW, NOW, 0))):
        assert (got.time, math.isnan(got.x0[0]), got.x0[1]) == ([T * 10**6] * 2, True, 0)
        assert [(reject.reason, "has not set it" in reject.detail) for reject in got.rejects] == [("bad time", True)]


@pytest.mark.parametrize("record", [GOFLOW_1 | {"TimeFlowStart": 0}, ZEEK | {"ts": 0, "duration": T + 2}])
def test_no_flow_lasts_since_1970(tmp_path, record):
    for got in in_every_way(tmp_path, lines(record)):
        assert (got.time, math.isnan(got.x0[0])) == ([(T + 2) * 1e6], True)


def test_a_capture_may_start_at_zero(tmp_path):
    for got in in_every_way(tmp_path, lines(ZEEK | {"ts": 0, "duration": 0}, ZEEK | {"ts": 0}, ZEEK | {"ts": 7})):
        assert (got.time, got.x0) == ([0, 2.5e6, 9.5e6], [0, 2.5, 2.5])


def test_a_file_with_no_time_at_all_points_to_another_field(tmp_path):
    content = nfdump(("1970-01-01 00:00:00", "1970-01-01 00:00:00", 0))
    with pytest.raises(UserError, match="--time-field, such as tr"):
        read(tmp_path, content)
    assert read(tmp_path, content, time_field="tr").time == [T * 10**6]


@pytest.mark.parametrize(
    "order", ["0 1 2 3 5 4 6 7 8 9 10 11 12 13", "0 1 2 3 4 5 6 7 9 8 10 11 12 13", "2 3 4 5 6 7 9 10 11 12"]
)
def test_vpc_logs_in_another_order_need_their_header(tmp_path, order):
    names = "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end"
    names += " action log-status"
    header, values = ([words.split()[int(at)] for at in order.split()] for words in (names, VPC))
    with pytest.raises(UserError, match="--header"):
        read(tmp_path, " ".join(values))
    for got in in_every_way(tmp_path, " ".join(values), header=tuple(header)):
        assert (got.destination, got.c0, got.x1) == (["198.51.100.1"], ["443"], [100])


def test_an_attribute_that_no_record_has_is_missing_unless_zeek_left_out_a_zero(tmp_path):
    chosen = {name: value for name, value in ZEEK.items() if name not in ("duration", "orig_bytes", "resp_bytes")}
    ways = in_every_way(tmp_path, lines(chosen) * 3)
    assert "duration, fwd_bytes, bwd_bytes: in no record" in ways[0].notes
    assert all(np.isnan([got.x0, got.x1, got.x2]).all() for got in ways)
    assert read(tmp_path, lines(chosen | {"conn_state": "S0"}) * 3).x1 == [0] * 3
    assert read(tmp_path, lines(*[chosen] * 9000, ZEEK)).x1[0] == 0


def test_zeeks_protocol_number_names_what_is_not_tcp_or_udp(tmp_path):
    records = [
        {"proto": "unknown_transport", "ip_proto": 47},
        {"proto": "icmp", "ip_proto": 58},
        {"ip_proto": 65535},
        {},
    ]
    assert read(tmp_path, lines(*(ZEEK | record for record in records))).c1 == ["gre", "icmp6", "tcp", "tcp"]


def test_an_icmp_id_is_no_port(tmp_path):
    pings = [ARGUS.splitlines()[1].replace("tcp", "icmp").replace(",443,", f",{id_},") for id_ in ("0x1a01", "6658")]
    assert read(tmp_path, ARGUS + "\n".join(pings)).c0 == ["443", "", ""]


@pytest.mark.parametrize(
    "names", [["NA", "None", "null", "1", "1.0", "01"], [12345678901234567890, 12345678901234567891]]
)
def test_sensors_keep_their_names(tmp_path, names):
    csv = "time,port,bytes,probe\n" + "".join(f"1,80,1,{name}\n" for name in [*names, "", "-"])
    json_lines = lines(*({"time": 1, "port": 80, "bytes": 1, "probe": name} for name in [*names, "", None]))
    for got in (
        *in_every_way(tmp_path, csv, key_field="probe", **FLAGS),
        read(tmp_path, json_lines, key_field="probe", **FLAGS),
    ):
        assert got.sensor == [*map(str, names), "(none)", "(none)"]


def minutes(start, *offsets):
    return [start + timedelta(minutes=offset) for offset in offsets]


def in_microseconds(times):
    return [round(time.timestamp() * 1e6) for time in times]


@pytest.mark.parametrize(
    ("hour", "offsets"), [(7, (58, 59, 60, 62)), (8, (5, 9, -1, 30, 200)), (17, (0, 60, 120, 185))]
)
def test_a_twelve_hour_clock_runs_on_past_eight(tmp_path, hour, offsets):
    times = minutes(datetime(2018, 2, 20, hour, tzinfo=UTC), *offsets)
    assert [got.time for got in in_every_way(tmp_path, cic_of(times))] == [in_microseconds(times)] * 3


def test_a_followed_twelve_hour_clock_goes_on_from_where_it_was(tmp_path):
    times = minutes(datetime(2018, 2, 20, 19, tzinfo=UTC), 58, 59, 61, 62)
    folder, positions = write(tmp_path / "logs", {"a.csv": cic_of(times[:2])}), {}
    follower = follower_of(folder)
    first = polled(follower, positions).time
    write(folder, {"a.csv": cic_of(times)})
    assert first + polled(follower, positions).time == in_microseconds(times)


@pytest.mark.parametrize(
    ("mark", "encoding"), [("10:13:20 下午", "gbk"), ("오후 10:13:20", "utf-8"), ("10:13:20 p. m.", "utf-8")]
)
def test_the_afternoon_in_other_languages(tmp_path, mark, encoding):
    content = CIC + f"14/11/2023 {mark},2500000,100,900,60,80,500000,2.8,3,4\n"
    assert read(tmp_path, content.encode(encoding)).time == [T * 10**6]


PARIS = ZoneInfo("Europe/Paris")
CLOCKS_GO_BACK = datetime(2023, 10, 29, 1, tzinfo=UTC)


def on_the_clock(time):
    return f"{time.astimezone(PARIS):%Y-%m-%d %H:%M:%S}"


@pytest.mark.parametrize(
    "offsets",
    [
        (-70, -20, 15, 45, 70),
        (20, 50, 65),
        (-50, -20),
        np.arange(-90, 90, 0.05) + np.random.default_rng(0).uniform(-2, 2, 3600).round(1),
    ],
)
def test_the_order_of_the_rows_tells_the_passes_of_the_repeated_hour(tmp_path, offsets):
    times = minutes(CLOCKS_GO_BACK, *offsets)
    for got in in_every_way(tmp_path, csv_of(map(on_the_clock, times)), timezone="Europe/Paris", **FLAGS):
        wrong = np.flatnonzero(np.array(got.time) != in_microseconds(times))
        assert not len(wrong), [(at, offsets[at]) for at in wrong]


def test_a_flow_may_span_the_change_of_the_clocks_and_a_later_batch_stays_in_the_second_pass(tmp_path):
    ends = minutes(CLOCKS_GO_BACK, *[-1] * 1000, 1, *[30] * 1500)
    records = [
        GOFLOW_1 | {"TimeFlowStart": on_the_clock(end - timedelta(minutes=2)), "TimeFlowEnd": on_the_clock(end)}
        for end in ends
    ]
    got = as_topic(lines(*records).splitlines(), timezone="Europe/Paris")
    assert (got.time, set(got.x0)) == (in_microseconds(ends), {120})
