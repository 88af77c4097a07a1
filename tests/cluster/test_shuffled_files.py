"""Files in any order, with bad rows, on a mini-cluster of two slots."""

import gzip

import numpy as np

from job.results.files import read_results
from job.synthetic import write_csv
from tests.helpers import cybercscope, expected_results, results_in, with_sensors
from tests.job.flink.test_mini_cluster import SENSORS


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
