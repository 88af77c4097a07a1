"""One window of 5 million flows, on TaskManagers with Flink's stock memory."""

import numpy as np
import pyarrow as pa
import pytest

from benchmarks.servers import wait_for
from job import synthetic
from job.results.files import read_results
from tests.cluster.test_standalone import job_id
from tests.helpers import cybercscope, traffic

FLOOD = 4_999_000
"""With the ordinary flows it stays under --max-window-flows."""


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("flood"), np.random.default_rng(0)
    flood = synthetic.draw(synthetic.ATTACKS["flood"], synthetic.START + 750 + 29.9 * random.random(FLOOD), "", random)
    synthetic.write_csv(pa.concat_tables([traffic((None, 30)), flood]).sort_by("Timestamp"), folder / "flows.csv")
    yield folder
    (folder / "flows.csv").unlink()


def check(out):
    flood = max(read_results(out, "scores"), key=lambda score: score["flows"])
    assert FLOOD < flood["flows"] < 5_000_000
    assert flood["explanation"]["groups"][0]["sources"]["top"][0]["value"] == synthetic.ATTACKS["flood"].source
    assert list(read_results(out, "rejects")) == []


def test_a_live_job_scores_it_with_no_restart(cluster, logs, tmp_path):
    flags = ["--follow", "--lateness", "5s", "--checkpoint-interval", "2s", "--cluster", cluster.address]
    job = job_id(cybercscope("run", logs, "--out", tmp_path / "out", *flags))

    def failures():
        return cluster.get(f"/jobs/{job}/exceptions").get("exceptionHistory", {}).get("entries")

    try:
        wait_for(lambda: failures() or len(list(read_results(tmp_path / "out", "scores"))) == 29, "the scores", 400)
        assert failures() == []
    finally:
        cluster.flink("cancel", job)
    check(tmp_path / "out")


def test_a_finite_run_scores_it(cluster, logs, tmp_path):
    done = cybercscope("run", logs, "--out", tmp_path / "out", "--cluster", cluster.address)
    assert done.returncode == 0, done.stderr
    check(tmp_path / "out")
