"""Implants page, or are leads if they have always been there. Ordinary life pages nobody."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from tests.udfs.method.detectors.desks import (
    BEGIN,
    DAY,
    DESK,
    DESKS,
    HOUR,
    MINUTE,
    RESOLVER,
    SERVER,
    STRANGER,
    any_sizes,
    beats,
    browsing,
    flows,
    from_the_start,
    kinds,
    later,
    seconds,
    settled,
    watch,
)
from udfs.kernels.compiling import kernel
from udfs.method.detectors.conversations.evidence import _saved_bits

RANDOM = np.random.default_rng(0)
SERVERS = [f"203.0.113.{host}" for host in range(1, 9)]
BEACONS = {
    "plain": (flows(beats(60, 100), DESK, STRANGER), 20),
    "jitter of a half": (flows(beats(60, 100, jitter=0.5), DESK, STRANGER), 30),
    "padding": (flows(beats(30, 200), DESK, STRANGER, **any_sizes(200)), 20),
    "jitter and padding": (flows(beats(30, 200, jitter=0.3), DESK, STRANGER, **any_sizes(200)), 40),
    "no rhythm": (flows(BEGIN + RANDOM.uniform(0, HOUR, 200), DESK, STRANGER), 20),
    "rotating addresses with padding": (
        flows(beats(30, 200), DESK, RANDOM.choice(SERVERS, 200), sent=RANDOM.integers(700, 1000, 200)),
        40,
    ),
    "a POST after each GET": (
        pd.concat([flows(beats(60, 100), DESK, STRANGER), flows(beats(60, 100) + 2, DESK, STRANGER, **any_sizes(100))]),
        30,
    ),
}


@pytest.mark.parametrize("name", BEACONS)
def test_a_beacon_pages_once(name):
    added, minutes = BEACONS[name]
    paging = later(added).paging
    assert kinds(paging) == [("beacon", "outbound", "medium")]
    assert paging[0]["source"] == DESK
    assert seconds(paging[0]["start"]) <= BEGIN + minutes * MINUTE


def test_six_desks_that_begin_together_are_no_crowd_and_share_an_incident():
    (incident,) = later(*(flows(beats(60, 100, seed=at), desk, STRANGER) for at, desk in enumerate(DESKS[:6]))).paging
    assert (incident["source"], incident["destination"], incident["behaviour"]) == (None, STRANGER, "beacon")
    assert incident["summary"].startswith(f"6 hosts made 600 connections to {STRANGER} on TCP port 443 in ")


@pytest.mark.parametrize("added", [{"received": 0, "sent": 0}, {"port": 4444}], ids=["dead server", "odd port"])
def test_a_beacon_with_a_second_sign_rises_to_high(added):
    assert kinds(later(flows(beats(60, 100), DESK, STRANGER, **added)).paging) == [("beacon", "outbound", "high")]


def test_a_lead_names_no_one_server_for_the_calls_of_an_implant_that_has_moved():
    calls = flows(beats(20, 900, 0), DESK, [f"203.0.113.{min(call // 40, 15)}" for call in range(900)])
    told = [lead.summary for lead in from_the_start(calls).leads]
    assert told[0].startswith(f"{DESK} made 885 alike connections to 203.0.113.15 and other hosts on TCP port 443")


@pytest.mark.parametrize(("period", "alerts"), [(20, True), (100, False)])
def test_a_slow_poll_between_inside_hosts_is_only_a_lead(period, alerts):
    told = later(flows(beats(period, 10_000 // period), DESK, SERVER, 8443), hours=3)
    assert (bool(told.incidents), told.leads[0].destination) == (alerts, SERVER)


def test_the_sentence_agrees_with_the_flows():
    (incident,) = later(flows(BEGIN + 60 * np.arange(100), DESK, STRANGER)).paging
    assert incident["summary"] == (
        f"{DESK} made 100 connections to {STRANGER} on TCP port 443 in 99 minutes, mostly about 60 seconds apart, "
        f"with about 900 bytes out and 2.6 kB back; no other host has lately called {STRANGER}"
    )


def test_a_beacon_that_sleeps_for_longer_than_an_incident_waits_is_one_incident():
    (incident,) = later(flows(beats(30 * MINUTE, 90), DESK, STRANGER), hours=46).paging
    assert incident["alerts"] > 10


def test_a_beacon_alerts_for_its_hold_and_stays_a_lead():
    told = later(flows(beats(60, 230), DESK, STRANGER), hours=4, adapt_after=HOUR * 10**6)
    (incident,) = told.paging
    assert incident["closed_because"] == "learnt_as_ordinary"
    assert seconds(incident["end"]) - seconds(incident["start"]) <= HOUR + 2 * MINUTE
    assert told.leads[0].destination == STRANGER


def test_steady_agents_hide_no_beacon_and_are_only_leads():
    agents = [
        flows(beats(period, 6 * HOUR // period - 9, 0), DESKS[at], f"192.0.2.{at}", sent=400)
        for at, period in enumerate((10, 20, 30, 45), 1)
    ]
    told = from_the_start(*agents, flows(beats(60, 60), DESK, STRANGER))
    assert [one["destination"] for one in told.paging] == [STRANGER]
    assert {lead.destination for lead in told.leads[:5]} == {STRANGER, *(f"192.0.2.{at}" for at in range(1, 5))}


def test_an_agent_whose_server_moves_is_not_new():
    times = beats(60, 350, 0)
    assert not from_the_start(flows(times, DESK, np.where(times < BEGIN, "192.0.2.1", "192.0.2.2"))).paging


def test_a_program_that_other_desks_have_long_run_is_ordinary_wherever_it_calls():
    others = [flows(beats(60, 350, 0, seed=at), DESKS[at], f"192.0.2.{at}") for at in range(1, 5)]
    assert not from_the_start(*others, flows(beats(60, 100), DESK, STRANGER)).paging


LEADS = {
    "an hourly beacon": (
        flows(beats(HOUR, 23, 0), DESK, STRANGER),
        "beacon",
        r"made 23 connections .* about (59|60|61) minutes apart",
    ),
    "a long connection": (
        flows([20 * HOUR], DESK, STRANGER, duration=13 * HOUR),
        "long_connection",
        "held a connection .* for 13 hours",
    ),
    "the same, cut into records": (
        flows(np.arange(7, 20, 0.5) * HOUR, DESK, STRANGER, duration=1799),
        "long_connection",
        "for 13 hours",
    ),
    "a slow upload": (
        flows(RANDOM.uniform(0, DAY, 300), DESK, STRANGER, sent=RANDOM.lognormal(13, 0.7, 300)),
        "upload",
        r"sent 1\d\d MB",
    ),
}


@pytest.mark.parametrize("name", LEADS)
def test_what_is_too_faint_to_page_is_the_first_lead(name):
    added, behaviour, sentence = LEADS[name]
    told = from_the_start(added, hours=24)
    lead = told.leads[0]
    assert (told.paging, lead.source, lead.destination, lead.port) == ([], DESK, STRANGER, "443")
    assert (lead.behaviour, lead.direction) == (behaviour, "outbound")
    assert re.search(sentence, lead.summary)


def test_a_beacon_is_picked_out_of_all_that_goes_to_a_proxy():
    web = browsing(1, 8 * HOUR, rate=0.3).query("port == 443")
    chats = [
        flows(beats(60, 470, 0, seed=at), desk, SERVER, sent=700, received=450) for at, desk in enumerate(DESKS[:8])
    ]
    lead = watch(pd.concat([web, *chats, flows(beats(45, 380), DESK, SERVER)]).assign(dst=SERVER, port=3128)).leads[0]
    assert (lead.source, lead.destination) == (DESK, SERVER)
    assert re.search("about 4[456] seconds apart, with about (89|90). bytes out", lead.summary)


def test_a_sensor_on_a_server_sees_the_other_end():
    visitors = [f"198.18.0.{host}" for host in RANDOM.integers(1, 250, 3000)]
    visits = flows(RANDOM.uniform(0, 6 * HOUR, 3000), visitors, "192.0.2.80", 80, **any_sizes(3000))
    lead = watch(pd.concat([visits, flows(beats(270, 75, 0, 0.3), STRANGER, "192.0.2.80", 80)])).leads[0]
    assert (lead.source, lead.direction, lead.behaviour) == (STRANGER, "inbound", "beacon")


def lookups(times, sent, received=120):
    return flows(times, DESK, RESOLVER, 53, sent, received, 0.02, "udp")


@pytest.mark.parametrize(
    "added",
    [lookups(beats(5, 200, jitter=0.9), RANDOM.integers(120, 250, 200)), lookups(beats(0.3, 4000), 60, 400)],
    ids=["long queries", "many short ones"],
)
def test_a_tunnel_through_the_resolver_pages(added):
    assert kinds(later(added).paging) == [("tunnel", "internal", "high")]


HARMLESS = {
    "a burst of lookups": lookups(BEGIN + RANDOM.uniform(0, 20, 600), 40),
    "a name that is retried": lookups(beats(1.2, 300), 40),
    "browsing many sites": flows(
        beats(2, 400), DESK, [f"198.19.{n // 200}.{n % 200}" for n in range(400)], **any_sizes(400)
    ),
    "a page of thumbnails": flows(BEGIN + RANDOM.uniform(0, 5, 200), DESK, STRANGER),
    "a download": flows([BEGIN + HOUR], DESK, STRANGER, sent=4000, received=5e9),
    "a video call": flows([BEGIN + HOUR], DESK, STRANGER, 8801, 4e8, 3e8, 1800, "udp"),
    "a new time client": pd.concat(
        flows(beats(64, 100), "10.0.0.99", server, 123, 48, 48, 0.02, "udp") for server in SERVERS
    ),
    "multicast": flows(beats(30, 200), "10.0.0.99", "239.255.255.250", 1900, 700, 0, 0.1, "udp"),
    "a session that is cut into records": flows(
        BEGIN + 60 * np.arange(1, 110), DESK, STRANGER, sent=9000, received=1e6, duration=59.9
    ),
    "a count that the packets belie": flows([BEGIN + HOUR], DESK, STRANGER, sent=2e9).assign(fwd_packets=2),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_ordinary_life_pages_nobody(name):
    assert later(HARMLESS[name]).paging == []


def test_an_upload_is_told_beside_a_beacon_of_the_same_desk():
    upload = flows(BEGIN + HOUR + 120 * np.arange(5), DESK, "192.0.2.9", sent=1e8)
    told = later(flows(beats(10, 700), DESK, STRANGER), upload).paging
    assert sorted((one["behaviour"], one["destination"]) for one in told) == [
        ("beacon", STRANGER),
        ("upload", "192.0.2.9"),
    ]


def test_a_flood_of_spoofed_sources_fills_the_table_and_leaves_the_beacon():
    beacon, spoofed = beats(60, 30), [f"11.{n >> 16}.{n >> 8 & 255}.{n & 255}" for n in range(200_000)]
    flood = flows(np.linspace(BEGIN + 7 * MINUTE, BEGIN + 29 * MINUTE, len(spoofed)), spoofed, SERVER, 80)
    told = later(flood, flows(beacon, DESK, STRANGER), hours=1)
    table = told.description.memories["conversations"].by_destination
    assert table.count == table.capacity
    assert {one["behaviour"] for one in told.paging} == {"flood", "beacon"}
    assert any(lead.summary.startswith(f"{DESK} made 30 connections") for lead in told.leads)


def test_state_from_before_conversations_were_followed_pages_for_no_old_agent():
    description = settled()
    older = description.changed(
        memories={name: one for name, one in description.memories.items() if name != "conversations"}
    )
    told = watch(pd.concat([browsing(BEGIN + 1, BEGIN + 3 * HOUR), flows(beats(60, 170), DESK, STRANGER)]), older)
    assert (told.paging, told.leads[0].destination) == ([], STRANGER)


@kernel
def saved_bits(hits, calls, chance):
    return _saved_bits(hits, calls, chance)


@pytest.mark.parametrize(("hits", "calls", "chance"), [(40, 40, 0.15), (150, 200, 0.25), (90, 100, 0.6)])
def test_the_bits_are_a_likelihood_ratio_less_the_cost_of_the_share(hits, calls, chance):
    ratio = (binom.logpmf(hits, calls, hits / (calls + 1)) - binom.logpmf(hits, calls, chance)) / np.log(2)
    assert saved_bits(hits, calls, chance) == pytest.approx(ratio - np.log2(calls) / 2)
