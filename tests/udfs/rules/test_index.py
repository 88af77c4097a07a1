"""The indexed rules against the naive way, which tries each rule on each flow."""

import random
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest

from state.description import Model
from state.incidents import Subject
from udfs.method.finding import Lead
from udfs.method.window import Window
from udfs.rules.parsing import parse_rules

MODEL = Model(7200 * 10**6, ("protocol", "port"), ())
HOSTS = ["10.0.0.0", "10.0.0.1", "10.0.0.255", "10.0.1.0", "255.255.255.255", "0.0.0.0", "::", "::a00:1", "laptop", ""]
HOSTS += [
    "::ffff:10.0.0.1",
    "::FFFF:a00:ff",
    "2001:DB8::7",
    "2001:db8:0:0::7",
    "fe80::1%eth0",
    "010.0.0.1",
    "10.1",
    "\0",
]
NETWORKS = ["10.0.0.1", "10.0.0.0/24", "10.0.0.0/8", "10.0.0.128/25", "0.0.0.0/0", "::/0", "::/96", "2001:db8::/64"]
NETWORKS += ["2001:db8::7", "fe80::/10", "::ffff:10.0.0.255", "::ffff:0:0/96", "255.255.255.255"]
PORTS = ["0", "22", "23", "443", "00443", "65535", "65536", "", "echo"]
BEHAVIOURS = ["beacon", "scan", "sweep", "tunnel", "flood", "unusual_flows"]
CHOICES = {
    "source": [*map(repr, NETWORKS), "{name = 'laptop'}", "{name = '10.0.1.0'}"],
    "port": ["0", "22", "443", "'20-22'", "'22-443'", "'444-65535'"],
    "sensor": ["'a'", "'b'"],
    "regime": ["0", "1", "9" * 30],
    "behaviour": list(map(repr, BEHAVIOURS)),
}
CHOICES["destination"] = CHOICES["source"]
HOURS = ["23:30-00:30", "00:00-24:00", "00:10-00:00", "18:30-19:10", "23:00-24:00"]
DAYS = ["0001-01-01", "2026-01-04", "2026-01-05", "2026-01-06", "9999-12-31"]


def random_rules(draw):
    tables, share = [], draw.choice([0.2, 0.5, 0.8])
    for number in range(draw.choice([1, 3, 10, 70])):
        keys = [key for key in CHOICES if draw.random() < share] or ["sensor"]
        lines = [f"{key} = [{', '.join(draw.choices(CHOICES[key], k=draw.randint(1, 3)))}]" for key in keys]
        lines += [f"hours = '{draw.choice(HOURS)}'"] * (draw.random() < 0.3)
        lines += [f"until = {draw.choice(DAYS)}"] * (draw.random() < 0.3)
        tables += ["[[mute]]", f"reason = '{number}'", *lines]
        tables += ["[[name]]", f"name = '{number}'", f"regime = {draw.randrange(9)}"]
        tables += [f"sensor = {draw.choice(CHOICES['sensor'])}"] * (draw.random() < 0.7)
    return parse_rules("\n".join(tables), "r.toml", draw.choice([UTC, ZoneInfo("America/New_York")]))


def random_window(draw, flows=40):
    start = int(datetime(2026, 1, 5, draw.choice([0, 12, 23]), tzinfo=UTC).timestamp()) * 10**6
    times = start + np.array([draw.randrange(12) * 600 * 10**6 - draw.randrange(2) for _ in range(flows)]).clip(0)
    sources, destinations, ports = (pa.array(draw.choices(texts, k=flows)) for texts in (HOSTS, HOSTS, PORTS))
    window = Window(start, times, [pa.array(["22"] * flows), ports], np.zeros((0, flows)), sources, destinations)
    return replace(window, sources=None, destinations=None) if draw.random() < 0.1 else window


def seconds_of_day(time, zone):
    now = datetime.fromtimestamp(time // 10**6, zone)
    return np.array(now.hour * 3600 + now.minute * 60 + now.second)


def flow_at(window, row):
    return [texts and texts[row].as_py() for texts in (window.sources, window.destinations, window.categories[1])]


def naive_reason(rules, window, regime, in_regime, finding):
    now, firsts = datetime.fromtimestamp(window.start // 10**6, rules.zone), []
    plain_first = sorted(rules.mutes, key=lambda rule: bool(rule.behaviour))
    for row in finding.rows:
        matching = (
            position
            for position, rule in enumerate(plain_first)
            if rule.holds("a", now)
            and (not rule.regime or (regime in rule.regime and in_regime[row]))
            and rule.in_hours(seconds_of_day(int(window.times[row]), rules.zone))
            and rule.covers(*flow_at(window, row), finding.behaviour)
        )
        firsts += [first] if (first := next(matching, None)) is not None else []
    return plain_first[np.bincount(firsts).argmax()].reason if 2 * len(firsts) > len(finding.rows) else None


@pytest.mark.parametrize("seed", range(3))
def test_findings_leads_silences_and_regimes_get_the_rules_that_trying_each_gives(seed):
    draw, reasons, muted_leads = random.Random(seed), [], []
    for _ in range(30):
        rules, window, regime = random_rules(draw), random_window(draw), draw.randrange(3)
        in_regime = np.array([draw.random() < 0.7 for _ in window.times])
        muted = rules.mute("a", window, MODEL, regime, in_regime.copy)
        now = datetime.fromtimestamp(window.start // 10**6, rules.zone)
        in_force = [rule for rule in rules.mutes if rule.holds("a", now)]
        for row in range(len(window)):
            rows, behaviour = [row, *draw.sample(range(len(window)), draw.choice([0, 0, 3]))], draw.choice(BEHAVIOURS)
            finding = SimpleNamespace(subject=Subject("traffic"), rows=np.array(rows), behaviour=behaviour, intel={})
            reasons.append(muted.reason_for(finding))
            assert reasons[-1] == naive_reason(rules, window, regime, in_regime, finding)

            flow = flow_at(window, row)
            muted_leads.append(rules.mutes_lead("a", Lead(1.0, *flow, None, behaviour, "", 0, 0), window.start))
            always = [rule for rule in in_force if not (rule.hours or rule.regime)]
            assert muted_leads[-1] == any(rule.covers(*flow, behaviour) for rule in always)

        of_sensor = (rule for rule in in_force if not (rule.names_flows or rule.behaviour))
        of_now = (rule.reason for rule in of_sensor if rule.in_hours(seconds_of_day(window.start, rules.zone)))
        assert muted.of_drop == rules.mutes_sensor("a", window.start) == next(of_now, None)
        names = (rule.name for rule in rules.names if regime in rule.regime and rule.sensor != ("b",))
        assert rules.name_of("a", regime) == next(names, None)
    assert len(set(reasons)) > 10 and None in reasons and set(muted_leads) == {True, False}
