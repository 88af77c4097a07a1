"""Quiet attacks are found, named and told, and ordinary changes are not."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.traffic import windows_of
from job import synthetic
from tests.helpers import drive, host_tables
from tests.udfs.method.detectors.hosts.office import (
    DAY,
    DNS,
    HOUR,
    HTTPS,
    MINUTE,
    MODEL,
    SERVERS,
    SMB,
    SSH,
    WORKSTATIONS,
    after_a_day,
    alerting,
    findings,
    like,
    office,
    second_day,
    spread,
)
from udfs.method.window import Window

BEGIN, INSIDER, STRANGER = DAY + HOUR, "10.0.3.7", "203.0.113.5"
NEIGHBOURS = np.array([f"10.0.9.{host}" for host in range(62)])
ALIKE_SSH, ALIKE_HTTPS = replace(SSH, spread=0.02), replace(HTTPS, spread=0.02)


def lateral_movement(source=INSIDER, targets=NEIGHBOURS):
    return like(SMB, spread(62, BEGIN, 18 * MINUTE), source, targets)


def guessing(source=STRANGER):
    return like(ALIKE_SSH, spread(120, BEGIN, 30 * MINUTE), source, SERVERS[0])


def beacon(destination=STRANGER):
    return like(ALIKE_HTTPS, synthetic.beats(BEGIN, 3 * HOUR, 60, np.random.default_rng(0)), INSIDER, destination)


ATTACKS = {
    "lateral movement": (
        lateral_movement(),
        r"10\.0\.3\.7 contacted about 6[012] hosts on port 445 in 18 minutes, "
        r"all for the first time; normally at most [2-5]",
    ),
    "slow scan": (
        like(replace(HTTPS, ports=(1, 10_000)), spread(120, BEGIN, 2 * HOUR), STRANGER, SERVERS[0]),
        r"203\.0\.113\.5 tried about 1[01]\d ports on 10\.1\.0\.10 in (1[12]\d minutes|2 hours); "
        r"it had not been seen before",
    ),
    "guessing": (
        guessing(),
        r"203\.0\.113\.5 made 120 connections to 10\.1\.0\.10 on port 22 in 30 minutes, .*",
    ),
    "beacon": (
        beacon(),
        r"10\.0\.3\.7 made 180 connections to 203\.0\.113\.5 on port 443 in 3 hours, mostly about [56]. seconds .*",
    ),
    "exfiltration": (
        like(replace(HTTPS, sent=300_000, spread=0.3), spread(15, BEGIN, 15 * MINUTE), INSIDER, STRANGER),
        r"10\.0\.3\.7 sent \d\d MB to 203\.0\.113\.5 on port 443 in 1[46] minutes; normally at most [\d.]+ [kM]B",
    ),
    "many guessers": (
        like(SSH, spread(200, BEGIN, 30 * MINUTE), [f"198.51.100.{host}" for host in range(200)], SERVERS[0]),
        r"10\.1\.0\.10 was contacted by about (19\d|200) hosts on port 22 in 30 minutes, "
        r"all for the first time; normally .*",
    ),
}


@pytest.mark.parametrize("name", ATTACKS)
def test_a_quiet_attack_is_found_and_told_and_alerts_end_with_it(name):
    flows, sentence = ATTACKS[name]
    verdicts = second_day(6, flows)
    end = flows["Timestamp"].cast(pa.int64()).to_numpy().max() / 1e6 - synthetic.START - DAY
    starts = alerting(verdicts)
    assert HOUR <= starts.min() <= starts.max() <= end + 2 * MINUTE
    last = verdicts[max(start for start in starts if start <= end) // 120]
    assert re.fullmatch(sentence, last.explanation["summary"])
    group = last.explanation["groups"][0]
    assert group[f"{group['finding']['role']}s"]["top"][0]["value"] == group["finding"]["host"]
    assert "2026-01-06T01:00:00Z" <= group["finding"]["since"] <= "2026-01-06T01:15:00Z"


def test_three_attackers_at_once_are_each_named_the_strongest_first():
    verdicts = second_day(2, guessing(), guessing("203.0.113.6"), lateral_movement())
    verdict = verdicts[(HOUR + 16 * MINUTE) // 120]
    assert {finding["host"] for finding in findings(verdict)} == {STRANGER, "203.0.113.6", INSIDER}
    scores = [group["score"] for group in verdict.explanation["groups"]]
    assert scores == sorted(scores, reverse=True)


def test_ipv6_addresses_are_hosts_like_any_other():
    source = "2001:db8:85a3::8a2e:370:7334"
    verdicts = second_day(2, lateral_movement(source, [f"2001:db8::{host:x}" for host in range(62)]))
    assert findings(verdicts[alerting(verdicts)[-1] // 120])[0]["host"] == source


def test_a_source_with_no_destination_column_is_still_named():
    windows = windows_of(pa.concat_tables([office(0, DAY + 2 * HOUR), guessing()]), MODEL)
    _, verdicts = drive([replace(window, destinations=None) for window in windows], MODEL)
    assert re.match(r"203\.0\.113\.5 made \d+ connections on port 22", verdicts[-16].explanation["summary"])


def test_a_new_laptop_is_ordinary():
    """It meets every server at once, works harder than its neighbours, and polls one of them."""
    work = like(HTTPS, spread(300, BEGIN, 3 * HOUR), "10.0.3.99", np.resize(SERVERS, 300))
    polls = like(ALIKE_HTTPS, BEGIN + 60 * np.arange(300), "10.0.3.99", SERVERS[3])
    assert not len(alerting(second_day(7, work, polls)))


def test_a_busy_resolver_is_ordinary_and_does_not_hide_a_workstation():
    """It makes hundreds of first contacts an hour, twice as many on the second day."""
    times = np.concatenate([spread(12_000, 0, DAY), spread(3000, DAY, 3 * HOUR)])
    upstream = [
        f"100.{host // 250}.{host % 250}.53" for host in np.random.default_rng(0).integers(0, 30_000, len(times))
    ]
    flows = pa.concat_tables([office(0, DAY + 3 * HOUR), like(DNS, times, "10.1.0.2", upstream), lateral_movement()])
    _, verdicts = drive(flows, MODEL)
    named = {finding["host"] for verdict in verdicts[60:] if verdict.alert for finding in findings(verdict)}
    assert named == {INSIDER}


def test_monday_morning_is_ordinary():
    model = replace(MODEL, window=600 * 10**6)
    working_hours = [office(DAY * day + 9 * HOUR, 8 * HOUR, seed=1) for day in (0, 1, 2, 5)]
    _, verdicts = drive(pa.concat_tables([office(0, 6 * DAY, 0.04), *working_hours]), model)
    assert not len(alerting(verdicts[3 * 144 :]))


def test_the_false_alert_rate_holds_with_hosts():
    verdicts = second_day(72, false_alert_rate=0.02)
    assert 0.002 < np.mean([verdict.alert for verdict in verdicts]) <= 0.02
    assert np.mean([verdict.score > 3 for verdict in verdicts]) <= 0.001


def test_row_order_changes_nothing_though_flows_differ_only_in_their_addresses():
    flows = pa.concat_tables([office(DAY, 2 * HOUR), lateral_movement(), beacon()])
    windows = [
        replace(window, times=window.times // 60_000_000 * 60_000_000, values=np.ones_like(window.values))
        for window in windows_of(flows, MODEL)
    ]

    def shuffled(window):
        rows = np.random.default_rng(0).permutation(len(window))
        texts = [column.take(rows) for column in (*window.categories, window.sources, window.destinations)]
        return Window(window.start, window.times[rows], texts[:1], window.values[:, rows], *texts[1:])

    (first, verdicts), (second, again) = (
        drive(each, MODEL, after_a_day()) for each in (windows, map(shuffled, windows))
    )
    assert any(findings(verdict) for verdict in verdicts if verdict.alert)
    assert verdicts == again
    assert all(np.array_equal(a.words, b.words) for a, b in zip(host_tables(first), host_tables(second), strict=True))


def test_a_flood_of_a_million_spoofed_sources_leaves_every_regular_host_and_pair():
    def keys(description):
        return [set(table.words[:, 0].tolist()) for table in host_tables(description)[:2]]

    regular, description = keys(after_a_day()), after_a_day()
    for number in range(10):
        spoofed = pa.array(np.arange(100_000) + 100_000 * number).cast(pa.string())
        flood = like(ALIKE_HTTPS, spread(100_000, DAY + 120 * number, 119), "", SERVERS[0]).set_column(
            1, "Src IP", spoofed
        )
        description, (verdict,) = drive(flood, MODEL, description)
        assert findings(verdict)[0]["host"] == SERVERS[0]
    assert len(regular[0]) == len(WORKSTATIONS) + len(SERVERS)
    assert all(before <= after for before, after in zip(regular, keys(description), strict=True))
    assert [table.count for table in host_tables(description)[:2]] == [65_536, 81_920]
