from datetime import UTC

import pandas as pd
import pytest

from benchmarks.frames import model_of, windows_in
from state.description import Description
from tests.helpers import MODEL, drive, traffic
from tests.udfs.method.detectors.desks import DESK, HOUR, STRANGER, beats, browsing, flows, from_the_start, seconds
from udfs.lead_lists import MAX_LEADS, final_leads, hourly_leads
from udfs.method.step import Options, step
from udfs.rules.parsing import parse_rules
from udfs.rules.rules import Rules


def test_a_list_comes_for_each_hour_and_at_the_end():
    implants = [
        flows(beats(60, 145, 0, seed=host), f"10.0.7.{host}", f"192.0.2.{host}", sent=100 * 1.3**host)
        for host in range(1, 26)
    ]
    traffic = pd.concat([browsing(1, 9000), *implants]).sort_values("time")
    description, records = Description.empty(model := model_of(traffic, 120)), []
    for window in windows_in(traffic, model):
        records += hourly_leads("a", description, window.start, Rules())
        description, _ = step(description, window, Options())
    records += final_leads("a", description, Rules())
    assert [(seconds(one["time"]), one["rank"]) for one in records] == [
        (time, rank) for time in (HOUR, 2 * HOUR, 9000) for rank in range(1, MAX_LEADS + 1)
    ]
    strengths = [one["strength"] for one in records[-MAX_LEADS:]]
    assert strengths == sorted(strengths, reverse=True)


@pytest.mark.parametrize(
    ("keys", "is_muted"),
    [
        (f'source = "{DESK}"', True),
        ('destination = "203.0.113.0/24"\nport = 443', True),
        ("port = 80", False),
        (f'source = "{DESK}"\nhours = "01:00-02:00"', False),
    ],
)
def test_a_rule_mutes_a_lead_that_it_covers_wholly(keys, is_muted):
    description = from_the_start(flows(beats(60, 100, 0), DESK, STRANGER), hours=2).description
    rules = parse_rules(f'[[mute]]\n{keys}\nreason = "ours"', "rules.toml", UTC)
    assert (STRANGER not in [lead["destination"] for lead in final_leads("a", description, rules)]) == is_muted


def test_a_new_regime_that_did_not_alert_is_a_lead():
    description, verdicts = drive(traffic((None, 12), ("brute-force", 2), (None, 2)), MODEL)
    assert not any(verdict.alert for verdict in verdicts)
    assert [(lead["behaviour"], lead["port"]) for lead in final_leads("a", description, Rules())] == [
        ("new_regime", "21")
    ]
