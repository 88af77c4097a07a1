from datetime import datetime

import numpy as np
import pytest

from benchmarks.traffic import windows_of
from job.synthetic import ATTACKS, BEACON, START, beats
from state.description import Description
from tests.helpers import MODEL, changing_traffic, traffic, without_addresses
from tests.udfs.incidents.analyst import analyse, closed, in_the_office
from tests.udfs.method.detectors.hosts.office import DAY, HOUR, MINUTE, like, spread
from udfs.incidents import tracker

VICTIM = "10.1.0.10"


def attack(name, source, minute, minutes, flows_a_minute=100, victim=VICTIM):
    times = spread(flows_a_minute * minutes, DAY + minute * MINUTE, minutes * MINUTE, minute)
    return like(ATTACKS[name], times, source, victim, minute)


def spans(incidents):
    return [(one["source"], one["start"][11:16], one["end"][11:16], one["closed_because"]) for one in closed(incidents)]


def test_an_attack_outlasts_a_short_gap_and_its_return_is_a_repeat():
    bursts = [attack("brute-force", "192.0.2.7", minute, 4) for minute in (10, 30, 80, 116)]
    scores, incidents = in_the_office(2, *bursts)
    assert spans(incidents) == [
        ("192.0.2.7", "00:10", "00:34", "quiet"),
        ("192.0.2.7", "01:20", "01:24", "quiet"),
        ("192.0.2.7", "01:56", "02:00", "end_of_input"),
    ]
    assert [record["status"] for record in incidents] == ["open", "closed"] * 3
    assert [(one["seen_before"], one["last_seen"]) for one in incidents[::2]] == [
        (0, None),
        (1, "2026-01-06T00:34:00Z"),
        (2, "2026-01-06T01:24:00Z"),
    ]
    assert [one["id"] for one in incidents[::2]] == [one["id"] for one in incidents[1::2]]
    assert len({one["id"] for one in incidents}) == 3
    assert [one["flows"] for one in closed(incidents)] == [800, 400, 400]
    assert (incidents[1]["score"], incidents[1]["alerts"]) == (max(score["score"] for score in scores[:20]), 4)


def test_more_attackers_than_an_explanation_lists_are_each_an_incident():
    attacks = [attack("brute-force", f"192.0.2.{n}", 10, 6, victim=f"10.1.0.1{n}") for n in range(4)]
    _, incidents = in_the_office(1, *attacks, attack("scan", "198.51.100.23", 12, 2))
    about = sorted((one["source"], one["destination"], one["port"]) for one in closed(incidents))
    assert about == [*((f"192.0.2.{n}", f"10.1.0.1{n}", "21") for n in range(4)), ("198.51.100.23", VICTIM, None)]
    assert all(one["summary"].startswith(one["source"]) for one in incidents)
    assert all({sample["source"] for sample in one["samples"]} == {one["source"]} for one in incidents)


@pytest.mark.parametrize("bots", [8, 40, 2000])
def test_a_flood_from_many_is_one_incident_and_hides_no_other_attacker_of_its_victim(bots):
    sources = [f"203.0.{n % bots // 250}.{n % bots % 250}" for n in range(10_000)]
    _, incidents = in_the_office(1, attack("flood", sources, 10, 10, 1000), attack("brute-force", "192.0.2.7", 14, 4))
    assert [(one["source"], one["destination"], one["port"]) for one in incidents if one["status"] == "open"] == [
        (None, VICTIM, "80"),
        ("192.0.2.7", VICTIM, "21"),
    ]


def test_open_incidents_are_bounded(monkeypatch):
    monkeypatch.setattr(tracker, "MAX_OPEN", 2)
    _, incidents = in_the_office(1, *(attack("scan", f"192.0.2.{n}", 10, 4, victim=f"10.1.0.1{n}") for n in range(6)))
    assert sorted(one["source"] is None for one in closed(incidents)) == [False, False, True]


def test_the_search_of_a_beacon_reaches_back_and_a_long_incident_is_updated():
    times = beats(DAY, 4 * HOUR, 60, np.random.default_rng(0))
    _, incidents = in_the_office(4, like(BEACON, times, "10.0.3.7", "203.0.113.200"))
    assert [record["status"] for record in incidents] == ["open", "update", "update", "update", "closed"]
    opened, last = incidents[0], incidents[-1]
    assert len(opened["samples"]) < len(last["samples"]) == 10
    assert last["search"]["filter"] == "host 10.0.3.7 and host 203.0.113.200 and port 443"
    since, start = (
        datetime.fromisoformat(time).timestamp() - START for time in (last["search"]["from"], last["start"])
    )
    assert times.min() >= since
    assert start - since > 10 * MINUTE


def test_what_is_learnt_as_ordinary_closes_with_that_reason():
    _, incidents = in_the_office(3, attack("brute-force", "192.0.2.7", 0, 180, 20), adapt_after=HOUR * 10**6)
    ((source, _, end, because),) = spans(incidents)
    assert (source, because) == ("192.0.2.7", "learnt_as_ordinary")
    assert "01:00" <= end < "02:00"


def test_with_no_addresses_attacks_are_told_apart_by_port_and_regime():
    flows = traffic((None, 30), ("flood", 4), (None, 2), ("flood", 2), ("brute-force", 4))
    _, incidents = analyse(without_addresses(flows), Description.empty(MODEL))
    assert [(one["source"], one["port"], one["regime"], one["alerts"]) for one in closed(incidents)] == [
        (None, "80", 1, 6),
        (None, "21", 2, 4),
    ]


def test_a_drop_in_volume_is_an_incident_of_its_own_kind():
    flows = changing_traffic([(None, 30, 400, 0), (None, 3, 10, 0)])
    (incident,) = closed(analyse(windows_of(flows, MODEL), Description.empty(MODEL))[1])
    assert (incident["kind"], incident["source"], incident["search"]["filter"]) == ("volume_drop", None, None)
