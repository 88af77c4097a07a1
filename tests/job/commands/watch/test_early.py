"""Incidents that are told from open windows."""

import json

import pytest

from tests.job.commands.results import add_incidents, incident
from tests.job.commands.watch.test_command import once
from tests.job.commands.watch.test_webhook import taken
from tests.receivers import webhook


def story(confirmed_end):
    return [
        incident(1, early=True, severity="low", end="1970-01-01T01:02:00Z"),
        incident(1, "update", early=True, end="1970-01-01T01:02:00Z"),
        incident(1, "update", early=True, severity="high", end="1970-01-01T01:02:00Z"),
        incident(1, "update", severity="high", end=confirmed_end),
        incident(1, "closed", severity="high", end=confirmed_end),
    ]


@pytest.mark.parametrize("confirmed_end", ["1970-01-01T01:02:00Z", "1970-01-01T01:00:30Z"])
@pytest.mark.parametrize("is_live", [True, False])
def test_each_record_is_printed_and_posted_once_and_in_order(tmp_path, capsys, confirmed_end, is_live):
    records = story(confirmed_end)
    with webhook() as server:
        flags = "--ecs", "--sent-file", tmp_path / "sent", "--webhook", f"http://{server.address}"
        for batch in [*([record] for record in records), records] if is_live else [records[::-1] + records]:
            add_incidents(tmp_path, *batch)
            once(tmp_path, *flags, "--min-severity", "low")
    assert taken(server) == records
    alerts = list(map(json.loads, capsys.readouterr().out.splitlines()))
    assert [alert["cybercscope"]["early"] for alert in alerts] == [True, True, True, False, False]
    assert len({alert["event"]["id"] for alert in alerts}) == len(alerts)


def test_a_rise_is_told_and_a_confirmation_is_not(tmp_path, capsys):
    with webhook() as server:
        for record in story("1970-01-01T01:02:00Z"):
            add_incidents(tmp_path, record)
            once(tmp_path, "--notify", f"json://{server.address}", "--sent-file", tmp_path / "sent")
    assert [(call["title"].partition(":")[0], call["type"], "early" in call["message"]) for call in server.calls] == [
        ("cybercscope incident", "warning", True),
        ("cybercscope incident escalated", "warning", True),
        ("cybercscope incident closed", "success", False),
    ]
    printed = [line.split()[3] for line in capsys.readouterr().out.splitlines()]
    assert printed == ["opened", "escalated", "escalated", "closed"]


def test_an_incident_that_is_not_confirmed_is_withdrawn(tmp_path, capsys):
    withdrawn = [incident(number, "closed", early=True, closed_because="not_confirmed") for number in (1, 2)]
    with webhook() as server:
        for batch in ([incident(1, early=True)], withdrawn):
            add_incidents(tmp_path, *batch)
            once(tmp_path, "--notify", f"json://{server.address}", "--ecs")
    assert [(call["title"].partition(":")[0], call["type"]) for call in server.calls[1:]] == [
        ("cybercscope incident closed, not confirmed", "success")
    ] * 2
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["cybercscope"]["closed_because"] == "not_confirmed"


def test_a_summary_counts_rises_and_withdrawals_apart(tmp_path):
    risen = [incident(number, "update", early=True, severity="high") for number in range(6)]
    withdrawn = [incident(number, "closed", early=True, closed_because="not_confirmed") for number in range(6, 12)]
    with webhook() as server:
        for batch in ([incident(number) for number in range(11)], [*risen, *withdrawn, incident(12)]):
            add_incidents(tmp_path, *batch)
            once(tmp_path, "--notify", f"json://{server.address}")
    _, summary = server.calls
    assert summary["title"] == "cybercscope: 1 new incident on 1 sensor (1 medium), 6 incidents escalated"
    assert summary["message"].startswith("high, 5.0 on sensor a, told early: ")
    assert summary["message"].endswith("6 early incidents closed, not confirmed.")
