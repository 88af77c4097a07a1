import json
import re

import pytest

from job.cli import main
from tests.job.commands.results import incident, lead, of_last_release, score, write_results
from udfs.timestamps import iso_time


@pytest.fixture
def report(tmp_path, capsys):
    """It returns the page's data, and the printed lines."""

    def report(*flags, **results):
        main(["report", str(write_results(tmp_path, **results)), *flags])
        data = re.search(r'type="application/json">(.*?)</script>', (tmp_path / "report.html").read_text())[1]
        return json.loads(data), capsys.readouterr().out.splitlines()[:-1]

    return report


def from_the_start(windows, sensor="a", first=0):
    return [score(first + number, sensor=sensor) | {"warming_up": number < 20} for number in range(windows)]


def in_windows(records):
    return [(record["start"] / 30e3, record["end"] / 30e3) for record in records]


def test_alerts_of_the_first_release_become_incidents(report):
    windows = [(0, 1, 0), (1, 25, 0), (2, 3.2, 1), (3, 9, 2), (4, 1, 0), (6, 4, 1), (60, 6, 1), (61, 1, 0)]
    data, _ = report(scores=[score(*window) for window in reversed(windows)] + [score(3, 9, 2)])
    assert (in_windows(data["incidents"])[0], data["incidents"][0]["score"]) == ((1, 7), 25)
    assert in_windows(data["incidents"])[-1] == (60, 61)


def test_of_a_window_that_was_written_twice_the_later_one_holds(report):
    today = {"muted": [], "regime_name": None}
    data, _ = report(scores=[score(3, 9) | today, score(1) | today, score(3, 1.25) | today])
    assert [data["sensors"][0][column] for column in ("steps", "tenths", "alerts")] == [[0, 2], [5, 12], [0, 0]]


def test_only_repeats_of_one_behaviour_share_a_row_and_two_sensors_are_no_repeat(report):
    scan = {"behaviour": "scan"}
    records = [incident(1, "closed", value=9, **scan), incident(1, **scan), incident(2, "update", value=12, **scan)]
    records += [incident(2, sensor="b", id="twin", **scan), incident(3, behaviour="guessing")]
    data, _ = report(scores=[score(0)], incidents=records)
    assert [case["steps"] for case in data["cases"]] == [
        [
            {"times": 2, "incidents": ["id1", "id2", "twin"], "told": "id2"},
            {"times": 1, "incidents": ["id3"], "told": "id3"},
        ]
    ]
    assert [one["closed"] for one in data["incidents"]] == ["it went quiet", None, None, None]


def test_cases_are_printed_the_most_severe_first_and_then_leads(report):
    records = [incident(1, source="192.0.2.8", summary="192.0.2.8 scanned", severity="low", since=iso_time(60.5e6))]
    _, printed = report(scores=[score(0)], incidents=[*records, of_last_release(incident(3))], leads=[lead(1)])
    assert printed == [
        "2 incidents (1 medium, 1 low) in 2 cases, the most severe first:",
        "  medium: 1970-01-01 03:00:00 to 03:00:30 UTC",
        "    192.0.2.7 tried 600 ports.",
        "  low: 1970-01-01 00:01:00 to 01:00:30 UTC",
        "    192.0.2.8 scanned.",
        "Every window was judged.",
        "1 lead:",
        "  1. outbound beacon: 10.0.0.1 called 203.0.113.9 every 60 s",
    ]


def test_it_says_when_the_judging_began(report):
    _, (_, judged) = report(scores=from_the_start(200))
    assert judged.startswith(
        "Judged 180 of 200 windows, with 90% of the flows. The warm-up took 10 minutes, until 1970-01-01 00:10, "
        "and hosts and conversations were not judged until 01:00 UTC."
    )


def test_a_long_silence_does_not_end_the_first_hour(report):
    data, _ = report(scores=[*from_the_start(30), *(score(number) for number in range(1000, 1200))])
    assert data["sensors"][0]["firstHour"] == [[20 * 30e3, 1071 * 30e3]]


def test_sensors_that_were_not_judged_are_named(report):
    scores = [*from_the_start(200), *from_the_start(20, "new", 180), *from_the_start(120, "young", 80)]
    data, printed = report(scores=scores)
    assert printed[-2:] == data["warnings"]
    assert [warning.partition(",")[0] for warning in data["warnings"]] == [
        "Not judged: sensor new never left its warm-up",
        "Judged only in part: sensor young never left its first hour",
    ]


def test_a_selection_limits_every_part(report):
    scores = [score(number, sensor=sensor) for sensor in "ab" for number in range(600) if not 100 <= number < 130]
    scores += [score(number, sensor="ended") for number in range(10)]
    incidents = [incident(0), incident(2), incident(2, sensor="b", id="other"), incident(4)]
    leads = [lead(1, 2), lead(1, 3, summary="kept"), lead(2, 3, last_seen=iso_time(60e6)), lead(1, 4)]
    rejects = [{"reason": "late", "sensor": sensor} for sensor in ("a", "b", None)]
    flags = "--since", "1970-01-01T02:00+01:00", "--until", "1970-01-01 03:00", "--sensor", "a", "--sensor", "ended"
    data, printed = report(
        *flags, scores=scores, incidents=incidents, leads=[*leads, lead(1, 3, sensor="b")], rejects=rejects
    )
    assert [(one["name"], one["first"] / 30e3, one["end"] / 30e3) for one in data["sensors"]] == [("a", 130, 360)]
    assert [one["id"] for one in data["incidents"]] == ["id2"]
    assert [one["summary"] for one in data["leads"]] == ["kept"]
    assert in_windows(data["gaps"]) == [(10, 600), (100, 130)]
    assert data["rejects"][0]["count"] == 2
    assert data["warnings"] == ["Not judged: sensor ended had no flows in this time."]
    assert printed[0].endswith("sensors a, ended, since 1970-01-01 01:00:00 UTC, until 1970-01-01 03:00:00 UTC:")


def test_a_selection_within_the_first_hour_does_not_look_judged(report):
    data, _ = report("--since", "1970-01-01T00:30", "--until", "1970-01-01T00:40", scores=from_the_start(200))
    assert "sensor a never left its first hour in this time" in data["warnings"][0]


def test_leads_that_cannot_be_read_cost_only_their_section(tmp_path, capsys):
    main(["report", str(write_results(tmp_path, scores=[score(0)], leads=[{}]))])
    assert capsys.readouterr().err.endswith("the report has no leads\n")
    assert (tmp_path / "report.html").exists()


def test_a_gap_is_a_pause_that_is_long_for_its_sensor(report):
    steady = [score(number) for number in [*range(20), *range(30, 100)]]
    data, _ = report(scores=steady + [score(number, sensor="b") for number in range(0, 60, 5)])
    assert ([gap["sensor"] for gap in data["gaps"]], in_windows(data["gaps"])) == (["b", "a"], [(56, 100), (20, 30)])


def test_unfinished_files_are_left_alone_and_the_input_s_text_is_made_harmless(report, tmp_path):
    (tmp_path / "scores").mkdir()
    (tmp_path / "scores" / ".part-1.jsonl.inprogress.x").write_text('{"half')
    data, printed = report(scores=[score(0)], incidents=[incident(1, summary="\x1b[2J</script>")])
    assert printed[2] == "    ?[2J</script>."
    assert data["incidents"][0]["summary"] == "\x1b[2J</script>"


@pytest.mark.parametrize(
    ("scores", "flags", "message"),
    [
        (None, [], "not the --out folder"),
        ([{}], [], "not a result"),
        ([score(0)], ["--since", "noon"], "'noon' is no date or time"),
        ([score(0)], ["--since", "2026-01-05", "--until", "2026-01-05"], "--since must be before --until"),
        ([score(0)], ["--since", "2026-01-05"], "its windows are from 1970-01-01 00:00:00 to 00:00:30 UTC"),
        ([score(0)], ["--sensor", "b"], "no window of sensor b; it has sensor a"),
    ],
)
def test_what_cannot_be_reported_is_refused_in_one_line(tmp_path, capsys, scores, flags, message):
    with pytest.raises(SystemExit):
        main(["report", str(write_results(tmp_path, scores=scores) if scores else tmp_path), *flags])
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
