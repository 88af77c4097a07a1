"""Rules with the key `behaviour`, against what the detectors really find."""

from datetime import UTC

import numpy as np
import pandas as pd
import pytest

from benchmarks.frames import windows_in
from job.results.offered_rule import offered_rule
from state.incidents import Subject
from tests.udfs.incidents.analyst import analyse, closed
from tests.udfs.method.detectors.desks import (
    BEGIN,
    DESK,
    HOUR,
    RESOLVER,
    SERVER,
    STRANGER,
    beats,
    browsing,
    flows,
    settled,
)
from udfs.method.finding import Finding, Lead
from udfs.method.policy.muting import NOT_MUTED, Muted
from udfs.rules.parsing import parse_rules

DEEDS = {
    "beacon": flows(beats(20, 170), DESK, STRANGER),
    "guessing": flows(beats(3, 300, BEGIN + 1200), DESK, SERVER, 22),
    "tunnel": flows(beats(0.5, 2400, BEGIN + 600), DESK, RESOLVER, 53, 220, 300, 0.02, "udp"),
    "scan": flows(beats(0.5, 600, BEGIN + 2400), DESK, SERVER, np.arange(1000, 1600), 0, 0, 0.0),
    "sweep": flows(beats(1, 200, BEGIN + 1800), DESK, [f"10.0.9.{n + 1}" for n in range(200)], 3389, 0, 0, 0.0),
    "upload": flows(beats(100, 4, BEGIN + 3000), DESK, "198.51.100.9", sent=5 * 10**8, duration=90.0),
}


def incidents(*deeds, rules=""):
    traffic = pd.concat([browsing(BEGIN + 1, BEGIN + HOUR), *deeds]).sort_values("time")
    return closed(analyse(windows_in(traffic, settled().model), settled(), rules)[1])


def behaviours(told):
    return sorted(one["behaviour"] for one in told)


@pytest.mark.parametrize("name", DEEDS)
def test_the_offered_rule_mutes_its_incident_and_nothing_else_of_that_host(name):
    (incident,) = incidents(DEEDS[name])
    rule = offered_rule(incident).toml()
    assert (incident["behaviour"], incidents(DEEDS[name], rules=rule)) == (name, [])
    other = "scan" if name == "guessing" else "guessing"
    assert behaviours(incidents(DEEDS[name], DEEDS[other], rules=rule)) == [other]


def test_a_muted_beacon_hides_no_upload_to_its_own_server():
    rule = offered_rule(incidents(DEEDS["beacon"])[0]).toml()
    assert behaviours(incidents(DEEDS["beacon"], DEEDS["upload"].assign(dst=STRANGER), rules=rule)) == ["upload"]


def test_a_muted_beacon_to_the_resolver_hides_no_tunnel():
    rule = f'[[mute]]\nsource = "{DESK}"\ndestination = "{RESOLVER}"\nport = 53\nbehaviour = "beacon"'
    assert behaviours(incidents(DEEDS["tunnel"], rules=rule)) == ["tunnel"]


def test_a_rule_for_many_new_clients_mutes_them_and_no_flood_of_that_server():
    def clients(number, gap):
        return flows(beats(gap, number), [f"10.7.{n // 250}.{n % 250 + 1}" for n in range(number)], SERVER, 80)

    (incident,) = incidents(clients(200, 3))
    rule = offered_rule(incident).toml()
    assert (incident["behaviour"], incidents(clients(200, 3), rules=rule)) == ("unusual_flows", [])
    assert behaviours(incidents(clients(6000, 0.05), rules=rule)) == ["flood"]


def test_a_behaviour_alone_mutes_that_of_every_host():
    assert behaviours(incidents(DEEDS["upload"], DEEDS["guessing"], rules='[[mute]]\nbehaviour = "upload"')) == [
        "guessing"
    ]


@pytest.mark.parametrize(
    ("keys", "others"),
    [
        ('behaviour = "sweep"', set()),
        ('behaviour = "sweep"\nsource = "10.0.0.1"', {"unusual_flows", "scan"}),
        ('behaviour = "sweep"\ndestination = "10.0.0.1"', {"unusual_flows", "scan", "lateral_movement"}),
        ('behaviour = "guessing"\nsource = "10.0.0.1"\nport = 22', {"unusual_flows"}),
        ('behaviour = "guessing"\ndestination = "10.0.0.1"\nport = 22', {"unusual_flows", "beacon", "flood"}),
    ],
)
def test_the_narrower_a_rule_the_more_names_of_its_deed_it_takes_in(keys, others):
    (rule,) = parse_rules(f"[[mute]]\n{keys}", "r.toml", UTC).mutes
    assert rule.muted_behaviours == {*rule.behaviour, *others}


@pytest.mark.parametrize(("last_is_matched", "reason"), [(True, "ours"), (False, None)])
def test_muted_flows_to_one_listed_host_hide_no_single_flow_to_another(last_is_matched, reason):
    by_behaviour = {"listed_address": np.array([0] * 9 + [0 if last_is_matched else NOT_MUTED])}
    rows = np.arange(10)
    finding = Finding(1e4, Subject("traffic", DESK), "", None, rows, behaviour="listed_address", intel={STRANGER: rows})
    assert Muted(np.full(10, NOT_MUTED), ["ours"], None, by_behaviour).reason_for(finding) == reason


def test_leads_silences_and_drops():
    text = f'[[mute]]\nsource = "{DESK}"\nbehaviour = "beacon"\n[[mute]]\nbehaviour = "silence"\nreason = "a lab"'
    rules, lead = parse_rules(text, "r.toml", UTC), Lead(1.0, DESK, STRANGER, "443", None, "beacon", "", 0, 0)
    leads = lead, lead._replace(behaviour="long_connection"), lead._replace(source=SERVER)
    assert [rules.mutes_lead("a", one, 0) for one in leads] == [True, False, False]
    assert [rules.mutes_sensor("a", 0, kind) for kind in ("silence", "volume_drop")] == ["a lab", None]
