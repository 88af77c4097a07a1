from collections import Counter

import pytest

from job.commands.run import print_summary
from job.config.plan import Plan
from job.config.settings import Settings
from tests.job.commands.results import incident, lead, of_last_release, score, write_results


@pytest.fixture
def summary_of(tmp_path, monkeypatch, capsys):
    """It returns the lines from that on incidents on."""
    monkeypatch.chdir(tmp_path)

    def summary_of(opened, has_ended=True, warming=0, **results):
        out = write_results(tmp_path / "out", **results)
        counts = Counter(windows=9, incidents=opened, warming_windows=warming)
        print_summary(Plan(Settings(out="out"), [], out, out), counts, has_ended=has_ended)
        return capsys.readouterr().out.splitlines()[2:]

    return summary_of


def test_an_incident_counts_at_the_severity_that_it_reached_and_the_first_leads_follow(summary_of):
    incidents = [incident(1, "closed", severity="high"), *(incident(number, severity="low") for number in (1, 2, 3))]
    assert summary_of(3, incidents=incidents, leads=[lead(rank) for rank in range(1, 21)]) == [
        "3 incidents (1 high, 2 low).",
        "20 leads. The first:",
        *(f"  {rank}. outbound beacon: 10.0.0.{rank} called 203.0.113.9 every 60 s" for rank in range(1, 6)),
        "Results are in out",
        "To see what happened: cybercscope report out",
        "To see all leads: cybercscope hunt out",
    ]


def test_of_many_sensors_those_with_the_strongest_leads_are_shown(summary_of):
    leads = [lead(rank, sensor=f"s{at}\a", strength=at / rank) for at in range(50) for rank in (1, 2, 3)]
    _, heading, *lines = summary_of(0, leads=leads)[:-3]
    assert heading == "150 leads on 50 sensors. The first:"
    assert lines[::3] == ["  sensor s49?", "  sensor s48?", "  sensor s47?"]


def test_the_incidents_of_an_earlier_run_are_not_taken_for_this_one_s(summary_of):
    assert summary_of(1, incidents=[of_last_release(incident(1)), incident(2, severity="low")])[:2] == [
        "1 incident. The results hold 2 in all (1 medium, 1 low).",
        "No leads.",
    ]


def test_a_stopped_run_and_unreadable_results_still_get_a_summary(summary_of):
    stopped = summary_of(1, has_ended=False, incidents=[incident(1)], leads=[lead(1)])
    assert stopped[:2] == ["1 incident.", "Results are in out"]
    assert summary_of(1, incidents=[{}]) == stopped


@pytest.mark.parametrize("has_ended", [True, False])
def test_a_sensor_that_never_left_its_warm_up_is_named(summary_of, has_ended):
    scores = [score(number, sensor="ab"[number < 3]) | {"warming_up": number < 3} for number in range(9)]
    _, judged, warning, *_ = summary_of(0, has_ended, warming=3, scores=scores)
    assert judged.startswith("Judged 6 of 9 windows")
    assert warning.startswith("Not judged: sensor b never left its warm-up")


def test_the_warm_up_is_told_also_if_the_scores_cannot_be_read(summary_of):
    _, judged, warning, *_ = summary_of(0, warming=3, scores=[{}])
    assert judged.startswith("Judged 6 of 9 windows")
    assert "may never have left its warm-up" in warning
