"""The real job on Flink's mini-cluster. The end of a finite input is one watermark that closes every window."""

from job.results.files import read_results
from job.synthetic import write_csv
from tests.helpers import changing_traffic, cybercscope, expected_results, results_in, traffic, with_sensors

SENSORS = {
    "a": traffic((None, 30), ("flood", 4), (None, 4), ("scan", 4), ("flood", 3)),
    "b é": traffic((None, 590), ("scan", 10), flows=8, attack_flows=20, seed=1),
    "c": changing_traffic([(None, 28, 1500, 0), ("brute-force", 3, 1500, 1500), ("flood", 1, 1500, 60_000)], seed=2),
}


def test_the_job_gives_what_the_method_gives(tmp_path):
    write_csv(with_sensors(**SENSORS).sort_by("Timestamp"), tmp_path / "flows.csv")
    (tmp_path / "state.py").write_text("raise SystemExit('a module of the working folder was imported')")
    done = cybercscope("run", "flows.csv", "--out", "my results #1: 100%", "--key-field", "Sensor", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    expected = expected_results(**SENSORS)
    assert len(expected["switches"]) >= 5
    assert any(score["explanation"]["groups"][0]["finding"] for score in expected["scores"] if score["alert"])
    assert results_in(tmp_path / "my results #1: 100%") == expected
    assert f"{sum(map(len, SENSORS.values())):,} flows in {len(expected['scores'])} windows" in done.stdout
    (warning,) = [line for line in done.stderr.splitlines() if not line.startswith("[")]
    assert "most windows hold fewer than 10 flows" in warning


def test_a_run_that_rejects_most_rows_ends_with_the_reason(tmp_path):
    (tmp_path / "flows.csv").write_text("time,port\n1,80\nnoon,80\ndusk,80\n")
    done = cybercscope(
        "run", "flows.csv", "--out", "out", "--time-field", "time", "--categorical", "port", cwd=tmp_path
    )
    assert "2 of 3 records were rejected, most as bad time, such as" in done.stderr
    assert "flows.csv:3: time is 'noon'" in done.stderr
    assert done.returncode == 2
    assert len(list(read_results(tmp_path / "out", "rejects"))) == 2
