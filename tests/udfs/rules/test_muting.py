from datetime import UTC
from operator import itemgetter
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from benchmarks.traffic import windows_of
from job.results.offered_rule import offered_rule
from state.description import Description
from tests.helpers import MODEL, changing_traffic, traffic, without_addresses
from tests.udfs.incidents.analyst import analyse, closed, in_the_office
from tests.udfs.incidents.test_tracker import attack

GUESSING = attack("brute-force", "192.0.2.7", 10, 4)


def mute(keys):
    return f'[[mute]]\n{keys}\nreason = "ours"\n'


@pytest.mark.parametrize(
    ("keys", "is_muted"),
    [
        ('source = "192.0.2.0/28"', True),
        ('source = ["2001:db8::/32", "192.0.2.8/29"]', False),
        ('source = {name = "192.0.2.7"}', True),
        ('destination = "10.1.0.10"\nport = ["20-21", 80]', True),
        ('destination = "10.1.0.10"\nport = 22', False),
        ('destination = "192.0.2.7"', False),
        ('sensor = "a"\nhours = "23:00-00:30"', True),
        ('sensor = "b"\nport = 21', False),
        ('port = 21\nhours = "00:30-00:10"', False),
        ("port = 21\nuntil = 2026-01-06", True),
        ("port = 21\nuntil = 2026-01-05", False),
        ('behaviour = "guessing"\nsource = "192.0.2.7"', True),
        ('behaviour = ["scan", "upload"]', False),
        ('behaviour = "volume_drop"', False),
        ("regime = 1", True),
        ("regime = 2", False),
    ],
)
def test_all_keys_must_match_and_a_muted_finding_is_kept(keys, is_muted):
    scores, incidents = in_the_office(1, GUESSING, rules=mute(keys))
    assert len(incidents) == (0 if is_muted else 2)
    assert [(score["alert"], [(one["reason"], one["source"]) for one in score["muted"]]) for score in scores[5:7]] == [
        (not is_muted, [("ours", "192.0.2.7")] * is_muted)
    ] * 2


def test_hours_and_dates_are_those_of_the_time_zone():
    rule = mute('hours = "19:00-20:00"\nuntil = 2026-01-05')
    opened = [len(in_the_office(1, GUESSING, rules=rule, zone=zone)[1]) for zone in (ZoneInfo("America/New_York"), UTC)]
    assert opened == [0, 2]


def test_an_ipv6_network_matches_any_spelling():
    assert not in_the_office(1, attack("scan", "2001:DB8:0:0::7", 10, 2), rules=mute('source = "2001:db8::/64"'))[1]


def test_a_rule_changes_no_score_and_no_other_incident():
    attacks = GUESSING, attack("scan", "198.51.100.23", 8, 8, 3000)
    scores, incidents = in_the_office(1, *attacks)
    muted_scores, others = in_the_office(1, *attacks, rules=mute('source = "198.51.100.23"'))
    assert [(one["score"], one["regime"]) for one in muted_scores] == [(one["score"], one["regime"]) for one in scores]
    told = itemgetter("id", "status", "start", "end", "summary", "samples")
    assert list(map(told, others)) == [told(record) for record in incidents if record["source"] == "192.0.2.7"] != []


def test_sixteen_loud_scanners_hide_no_quieter_attacker_of_the_same_victim():
    scanners = [attack("scan", f"198.51.100.{n}", 10, 4, 500) for n in range(16)]
    quiet = attack("scan", "192.0.2.7", 10, 4, 40)
    scores, incidents = in_the_office(1, *scanners, quiet, rules=mute('source = "198.51.100.0/28"'))
    assert [one["source"] for one in closed(incidents)] == ["192.0.2.7"]
    assert all(score["explanation"]["summary"].startswith("192.0.2.7 ") for score in scores[5:7])


def test_a_muted_regime_hides_no_other_attacker():
    flood = attack("flood", "203.0.113.66", 4, 20, 1000)
    _, incidents = in_the_office(1, flood, attack("scan", "192.0.2.7", 12, 4, 40), rules=mute("regime = 1"))
    assert [one["source"] for one in closed(incidents)] == ["192.0.2.7"]


@pytest.mark.parametrize(("other_flows", "ports"), [(0, []), (60, ["21"])])
def test_with_no_addresses_a_muted_flood_hides_no_small_group(other_flows, ports):
    flood = changing_traffic([(None, 40, 300, 0), ("flood", 2, 300, 20_000)])
    guessing = changing_traffic([(None, 40, 0, 0), ("brute-force", 2, 0, other_flows)])
    windows = without_addresses(pa.concat_tables([flood, guessing]))
    _, incidents = analyse(windows, Description.empty(MODEL), mute("port = 80"))
    assert [one["port"] for one in closed(incidents)] == ports


@pytest.mark.parametrize(
    "windows",
    [
        list(windows_of(traffic((None, 25), ("scan", 2)), MODEL)),
        without_addresses(traffic((None, 25), ("scan", 3))),
        without_addresses(traffic((None, 25), ("flood", 2))),
        list(windows_of(changing_traffic([(None, 30, 400, 0), (None, 3, 10, 0)]), MODEL)),
    ],
    ids=["source", "regime", "port", "drop"],
)
def test_the_offered_rule_mutes_its_incident(windows):
    (incident,) = closed(analyse(windows, Description.empty(MODEL))[1])
    assert analyse(windows, Description.empty(MODEL), offered_rule(incident).toml())[1] == []
