import tomllib

import pytest

from job.cli import main
from job.commands.report.incidents import fold_repeats, read_incidents, rule_for
from job.commands.report.quality import assess_quality
from job.commands.report.timelines import read_timelines
from job.results.opening import open_results
from tests.job.commands.results import incident, lead, of_last_release, score, write_results


def rows_of(folder):
    results = open_results(str(folder), None)
    return fold_repeats(read_incidents(results))


def test_alerts_of_the_first_release_are_merged_and_ranked_by_their_highest_score(tmp_path):
    windows = [(0, 1, 0), (1, 25, 0), (2, 3.2, 1), (3, 9, 2), (4, 1, 0), (6, 4, 1), (60, 6, 1), (61, 1, 0)]
    write_results(tmp_path, scores=[score(*window) for window in reversed(windows)] + [score(3, 9, 2)])
    found = [
        (row["score"], row["regime"], [(one["start"] / 30e3, one["end"] / 30e3) for one in row["times"]])
        for row in rows_of(tmp_path)
    ]
    assert found == [(25, 1, [(1, 7), (60, 61)]), (9, 2, [(3, 4)])]


def test_repeats_fold_into_one_row_and_each_incident_counts_by_its_latest_record(tmp_path):
    records = [incident(1, "closed", value=9), incident(1), incident(2), incident(2, "update", value=12)]
    records += [incident(3, source="192.0.2.8"), incident(4, sensor="b", value=4)]
    rows = rows_of(write_results(tmp_path, scores=[score(0)], incidents=records))
    assert [(row["id"], [(one["score"], one["closed"]) for one in row["times"]]) for row in rows] == [
        ("id2", [(9, "it went quiet"), (12, None)]),
        ("id3", [(5, None)]),
        ("id4", [(4, None)]),
    ]


def test_the_most_severe_come_first_and_each_behaviour_of_a_host_has_its_row(tmp_path, capsys):
    beacon, scan = {"behaviour": "beacon", "direction": "outbound"}, {"behaviour": "scan", "severity": "low"}
    records = [incident(1, value=30, **scan), incident(2, value=9, **beacon), of_last_release(incident(3, value=6))]
    records += [incident(4, value=4, severity="high", **beacon), incident(5, value=7, behaviour="upload")]
    main(["report", str(write_results(tmp_path, scores=[score(0)], incidents=records, leads=[lead(1), lead(2)]))])
    assert [line for line in capsys.readouterr().out.splitlines()[:-1] if "600 ports" not in line] == [
        "5 incidents (1 high, 3 medium, 1 low), the most severe first:",
        "  high: outbound beacon, 1970-01-01 04:00:00 to 04:00:30 UTC, score 4, the highest of 2 incidents",
        "  medium: upload, 1970-01-01 05:00:00 to 05:00:30 UTC, score 7",
        "  medium: unusual flows, 1970-01-01 03:00:00 to 03:00:30 UTC, score 6",
        "  low: scan, 1970-01-01 01:00:00 to 01:00:30 UTC, score 30",
        "2 leads, which the report and cybercscope hunt list.",
    ]


def test_leads_that_cannot_be_read_cost_only_their_section(tmp_path, capsys):
    main(["report", str(write_results(tmp_path, scores=[score(0)], leads=[{}]))])
    assert capsys.readouterr().err.endswith("the report has no leads\n")
    assert (tmp_path / "report.html").exists()


def test_text_from_flows_stays_text_in_an_offered_rule():
    hostile = 'a"\n[[mute]]\nport = 1 \\ \x7f \U0001f600'
    (rule,) = tomllib.loads(rule_for(incident(1, source=hostile, sensor=hostile)))["mute"]
    assert rule == {"sensor": hostile, "source": {"name": hostile}, "reason": "known"}


def test_a_gap_is_a_pause_that_is_long_for_its_sensor(tmp_path):
    steady = [score(number) for number in [*range(20), *range(30, 100)]]
    sparse = [score(number, sensor="b") for number in range(0, 60, 5)]
    results = open_results(str(write_results(tmp_path, scores=steady + sparse, rejects=[{"reason": "late"}] * 2)), None)
    quality = assess_quality(results, read_timelines(results))
    assert [(gap["sensor"], gap["start"] / 30e3, gap["end"] / 30e3) for gap in quality["gaps"]] == [
        ("b", 56, 100),
        ("a", 20, 30),
    ]
    assert quality["rejects"] == [{"reason": "late", "count": 2}]


def test_the_command_leaves_unfinished_files_alone_and_prints_the_incidents(tmp_path, capsys):
    write_results(tmp_path, scores=[score(0), score(1, 8, 1, summary="\x1b[2J</script>")])
    (tmp_path / "scores" / ".part-1.jsonl.inprogress.x").write_text('{"half')
    main(["report", str(tmp_path)])
    assert capsys.readouterr().out.splitlines() == [
        "1 incident (1 medium).",
        "  medium: unusual flows, 1970-01-01 00:00:30 to 00:01:00 UTC, score 8.0",
        "    ?[2J</script>",
        f"The report is {tmp_path}/report.html",
    ]
    assert "[2J</script>" not in (tmp_path / "report.html").read_text()


def test_a_folder_of_something_else_is_refused(tmp_path, capsys):
    for folder, message in (
        (tmp_path, "not the --out folder"),
        (write_results(tmp_path / "x", scores=[{}]), "not a result"),
    ):
        with pytest.raises(SystemExit):
            main(["report", str(folder)])
        assert message in capsys.readouterr().err
