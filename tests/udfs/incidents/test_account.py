"""An incident's sentence, samples, span and search must describe the same flows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from benchmarks.frames import model_of, windows_in
from job.synthetic import START
from state.incidents import OPEN_INCIDENTS
from tests.context import knowing, name, signature
from tests.udfs.method.detectors.desks import (
    BEGIN,
    DESK,
    HOUR,
    MINUTE,
    SERVER,
    STRANGER,
    any_sizes,
    beats,
    browsing,
    flows,
    later,
    seconds,
    settled,
    watch,
)
from udfs.incidents.tracker import Tracker
from udfs.method.options import Options
from udfs.method.step import step


def probes(times, source, destinations, ports, protocol="tcp"):
    return flows(times, source, destinations, ports, 0, 0, 0.0, protocol)


def guesses(start, count=3734, minutes=12):
    return flows(np.linspace(start, start + minutes * MINUTE, count), DESK, SERVER, 22, 1500, 2100)


def scan(start):
    return probes(start + np.arange(1000) / 4, DESK, SERVER, np.arange(1, 1001))


@pytest.mark.parametrize("offset", [0.5, 61, 119.9])
def test_an_attack_is_told_whole_wherever_the_windows_cut_it(offset):
    start = BEGIN + 10 * MINUTE + offset
    (one,) = later(guesses(start), hours=1).paging
    count, minutes = re.match(
        rf"{DESK} made \D*([\d,]+) connections to {SERVER} on TCP port 22 in (\d+) min", one["summary"]
    ).groups()
    assert int(count.replace(",", "")) == one["flows"] == pytest.approx(3734, abs=1)
    assert int(minutes) == 12
    assert (one["behaviour"], one["technique"], one["answered_share"]) == ("guessing", "T1110", 1)
    assert start - 3 * MINUTE < seconds(one["search"]["from"]) <= start - 0.4
    assert start + 12 * MINUTE <= seconds(one["search"]["to"]) == seconds(one["end"]) < start + 14 * MINUTE
    assert {(sample["source"], sample["destination"]) for sample in one["samples"]} == {(DESK, SERVER)}
    times = [seconds(sample["time"]) for sample in one["samples"]]
    assert len(times) == 10
    assert times[-1] - times[0] > 11 * MINUTE
    assert max(np.diff(times)) < 3 * MINUTE


def test_a_scan_and_then_guessing_are_two_incidents_and_only_the_same_behaviour_repeats():
    told = later(scan(BEGIN + 600), guesses(BEGIN + 1200, 600), scan(BEGIN + 1.5 * HOUR)).paging
    assert [(one["behaviour"], one["seen_before"]) for one in told] == [("scan", 0), ("guessing", 0), ("scan", 1)]
    assert told[0]["summary"].startswith(f"{DESK} tried about 1,000 TCP ports of {SERVER} in 4.2 minutes, with no data")
    assert (told[0]["flows"], told[0]["answered_share"]) == (1000, 0)
    assert [one["search"]["filter"] for one in told[:2]] == [
        f"host {DESK} and host {SERVER}",
        f"host {DESK} and host {SERVER} and port 22",
    ]


def test_a_beacon_counts_its_calls_before_the_alert_and_none_of_the_browsing():
    times = beats(60, 100)
    (one,) = later(flows(times, DESK, STRANGER, duration=5.0)).paging
    assert one["summary"].startswith(f"{DESK} made 100 connections to {STRANGER} on TCP port 443 in 99 minutes, mostly")
    assert one["summary"].endswith(f"; no other host has lately called {STRANGER}")
    assert times[0] - 10 < seconds(one["search"]["from"]) <= times[0] - 5 < seconds(one["start"]) - 10 * MINUTE
    assert {sample["destination"] for sample in one["samples"]} == {STRANGER}


def test_an_incident_has_the_names_of_its_destination_and_the_signatures_of_its_hosts_and_span():
    def at(time):
        return int(START + time) * 10**6

    rows = [
        name(STRANGER, "c2.example"),
        name(SERVER, "files.example"),
        signature(STRANGER, DESK, at(BEGIN + 900), id_=1),
    ]
    rows += [signature(DESK, STRANGER, at(BEGIN - 900), id_=2), signature(DESK, SERVER, at(BEGIN + 900), id_=3)]
    traffic = pd.concat([browsing(BEGIN + 1, BEGIN + HOUR), flows(beats(30, 100), DESK, STRANGER)])
    (one,) = watch(traffic, knowing(settled(), *rows)).paging
    assert (one["names"], [found["id"] for found in one["signatures"]]) == (["c2.example"], [1])
    assert f" to {STRANGER} (c2.example) on " in one["summary"]


def test_a_second_server_of_one_implant_is_counted_and_searched_for():
    other = "203.0.113.77"
    (one,) = later(
        flows(beats(60, 100), DESK, STRANGER), flows(beats(45, 90, BEGIN + 1800), DESK, other, sent=9000)
    ).paging
    assert (one["flows"], one["destination"]) == (190, None)
    assert one["search"]["filter"] == f"host {DESK} and (host {STRANGER} or host {other}) and port 443"


@pytest.mark.parametrize(("source", "network", "number"), [(DESK, "10.9.0.", 1), ("fd00::1", "fd00::9:", 58)])
def test_a_ping_sweep_has_a_protocol_and_no_port(source, network, number):
    sweep = probes(BEGIN + 600 + np.arange(200), source, [f"{network}{host + 1}" for host in range(200)], 8, "icmp")
    (one,) = later(sweep, hours=1).paging
    assert (one["port"], one["search"]["filter"]) == (None, f"host {source} and proto {number}")
    assert one["summary"].startswith(f"{source} contacted about 200 hosts over ICMP in 3.3 minutes, with no data back")


def test_an_upload_is_told_in_bytes_over_the_time_that_its_flows_lasted():
    (one,) = later(flows([BEGIN + 2400], DESK, STRANGER, sent=2e9, duration=1800.0), hours=1).paging
    assert one["summary"].startswith(f"{DESK} sent 2 GB to {STRANGER} on TCP port 443 in 30 minutes; normally at most")
    assert seconds(one["since"]) == BEGIN + 600


def test_a_refusal_is_no_answer():
    ports = np.arange(1, 401)
    tried = flows(BEGIN + 600 + ports / 10, DESK, SERVER, ports, 60, np.where(ports % 4, 40, 900))
    (one,) = later(tried, hours=1).paging
    assert one["answered_share"] == 0.25
    assert "25% of its tries got data back" in one["summary"]


def test_a_regime_is_only_that_of_the_incident_whose_flows_it_adds():
    count, start = 6000, BEGIN + HOUR
    flood = flows(np.linspace(start, start + 600, count), "198.51.100.9", SERVER, 80, 120, 3800, 0.1)
    told = later(flows(beats(30, 200), DESK, STRANGER), flood, flows([start], DESK, SERVER, **any_sizes(1))).incidents
    regimes = {one["source"]: (one["regime"] > 0, one["own_regime"]) for one in told}
    assert regimes == {DESK: (False, False), "198.51.100.9": (True, True)}


def test_saving_the_open_incidents_after_each_window_changes_nothing_and_samples_keep_their_ids():
    traffic = pd.concat([browsing(BEGIN + 1, BEGIN + HOUR), scan(BEGIN + 600), guesses(BEGIN + 1200, 300)])
    model, description = model_of(traffic, 120), settled()
    trackers, records = [Tracker("a", model), Tracker("a", model)], [[], []]
    for plain in windows_in(traffic.sort_values("time"), model):
        window = replace(plain, ids=pa.array([f"C{time}" for time in plain.times]))
        description, verdict = step(description, window, Options())
        for tracker, its_records in zip(trackers, records, strict=True):
            its_records += tracker.after_window(window.start, verdict, window)
        trackers[1].open = OPEN_INCIDENTS.decode(OPEN_INCIDENTS.encode(trackers[1].open, model), model)
    assert records[0] == records[1]
    samples = [sample for record in records[0] for sample in record["samples"]]
    assert {sample["id"] == f"C{pd.Timestamp(sample['time']).value // 1000}" for sample in samples} == {True}
