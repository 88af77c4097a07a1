"""The real job on Flink's mini-cluster. The end of a finite input is one watermark that closes every window."""

import gzip

import numpy as np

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


def test_shuffled_files_with_bad_rows_give_the_same_in_parallel(tmp_path):
    flows = with_sensors(**SENSORS)
    flows = flows.take(np.random.default_rng(0).permutation(len(flows)))
    folder = tmp_path / "logs"
    (folder / "deeper").mkdir(parents=True)
    write_csv(flows[:50_000], folder / "1.csv")
    write_csv(flows[50_000:], tmp_path / "2.csv")
    content = (tmp_path / "2.csv").read_bytes() + b"cut,short\n" + b"never" + b",1" * 11 + b"\n"
    (folder / "deeper" / "2.csv.gz").write_bytes(gzip.compress(content, 1))
    done = cybercscope("run", folder, "--out", tmp_path / "out", "--key-field", "sensor", "--parallelism", 2)
    assert done.returncode == 0, done.stderr
    assert results_in(tmp_path / "out") == expected_results(**SENSORS)
    rejects = list(read_results(tmp_path / "out", "rejects"))
    assert [reject["reason"] for reject in rejects] == ["malformed", "bad time"]
    assert rejects[0]["origin"].endswith(f"2.csv.gz:{len(flows) - 50_000 + 2}")
    assert "2 rejects (1 bad time, 1 malformed), 2 skipped lines" in done.stdout


def test_a_run_that_rejects_most_rows_ends_with_the_reason(tmp_path):
    (tmp_path / "flows.csv").write_text("time,port\n1,80\nnoon,80\ndusk,80\n")
    done = cybercscope(
        "run", "flows.csv", "--out", "out", "--time-field", "time", "--categorical", "port", cwd=tmp_path
    )
    assert "2 of 3 records were rejected, most as bad time, such as" in done.stderr
    assert "flows.csv:3: time is 'noon'" in done.stderr
    assert done.returncode == 2
    assert len(list(read_results(tmp_path / "out", "rejects"))) == 2
