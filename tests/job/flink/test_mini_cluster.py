"""The real job on Flink's mini-cluster. The end of a finite input is one watermark that closes every window."""

import os

import pandas as pd
from cybercscope import read, score

from job.results.files import KINDS, read_results
from job.synthetic import write_csv
from tests.helpers import changing_traffic, cybercscope, expected_results, results_in, traffic, with_sensors
from tests.queries import documented_query, rows_by_duckdb

SENSORS = {
    "a": traffic((None, 30), ("flood", 4), (None, 4), ("scan", 4), ("flood", 3)),
    "b é": traffic((None, 590), ("scan", 10), flows=8, attack_flows=20, seed=1),
    "c": changing_traffic([(None, 28, 1500, 0), ("brute-force", 3, 1500, 1500), ("flood", 1, 1500, 60_000)], seed=2),
}


def test_the_job_gives_what_the_method_gives(tmp_path):
    write_csv(with_sensors(**SENSORS).sort_by("Timestamp"), tmp_path / "flows.csv")
    (tmp_path / "state.py").write_text("raise SystemExit('a module of the working folder was imported')")
    (temporary := tmp_path / "my 'temporary' files, é: 100%").mkdir()
    arguments = "run", "flows.csv", "--out", "my results #1: 100%", "--key-field", "Sensor"
    done = cybercscope(*arguments, cwd=tmp_path, env=os.environ | {"TMPDIR": str(temporary)})
    assert done.returncode == 0, done.stderr
    expected = expected_results(**SENSORS)
    assert len(expected["switches"]) >= 5
    assert any(one["explanation"]["groups"][0]["finding"] for one in expected["scores"] if one["alert"])
    assert results_in(tmp_path / "my results #1: 100%") == expected
    assert f"{sum(map(len, SENSORS.values())):,} flows in {len(expected['scores'])} windows" in done.stdout
    (warning,) = [line for line in done.stderr.splitlines() if not line.startswith("[")]
    assert "most windows hold fewer than 10 flows" in warning

    out = tmp_path / "my results #1: 100%"
    assert score(pd.read_csv(tmp_path / "flows.csv"), key_field="Sensor") == read(out)
    assert rows_by_duckdb(out) == {kind: len(expected.get(kind, ())) for kind in KINDS}
    assert list(out.rglob("empty.jsonl")) == [out / "rejects/empty.jsonl"]
    assert sorted(row[0] for row in documented_query(out)) == sorted({one["id"] for one in expected["incidents"]})


def test_a_run_that_rejects_most_rows_ends_with_the_reason(tmp_path):
    (tmp_path / "flows.csv").write_text("time,port\n1,80\nnoon,80\ndusk,80\n")
    done = cybercscope(
        "run", "flows.csv", "--out", "out", "--time-field", "time", "--categorical", "port", cwd=tmp_path
    )
    assert "2 of 3 records were rejected, most as bad time, such as" in done.stderr
    assert "flows.csv:3: time is 'noon'" in done.stderr
    assert done.returncode == 2
    assert len(list(read_results(tmp_path / "out", "rejects"))) == 2
    assert documented_query(tmp_path / "out") == []
