"""The job on a standalone cluster of two TaskManagers, with a real broker."""

import contextlib
import re
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from benchmarks.servers import wait_for
from job.results.files import read_results
from job.synthetic import START, write_csv
from tests.cluster.flows import (
    AN_HOUR_LATER,
    EXPECTED,
    EXPECTED_AT_STOP,
    FLAGS,
    FLOWS,
    MESSAGES,
    PARTITIONS,
    results_at,
)
from tests.helpers import cybercscope, results_in


@pytest.fixture(autouse=True)
def free_the_slots(cluster):
    """A job that a failed test leaves running would make the later tests fail too."""
    yield
    for job in cluster.get("/jobs").get("jobs", ()):
        if job["status"] in ("RUNNING", "RESTARTING"):
            cluster.flink("cancel", job["id"])


def part(number, of):
    return MESSAGES[len(MESSAGES) * number // of : len(MESSAGES) * (number + 1) // of]


def job_id(done):
    assert done.returncode == 0, done.stdout + done.stderr
    return re.search(r"\b[0-9a-f]{32}\b", done.stdout)[0]


def wait_for_scores(broker, prefix, more_than):
    """Wait for more committed windows, and check that none of them is doubled or changed, and none before it lost."""
    wait_for(lambda: len(broker.committed(f"{prefix}-scores")) > more_than, "committed scores")
    scores = results_at(broker, prefix)["scores"]
    for sensor in {score["sensor"] for score in scores}:
        of_sensor = [score for score in scores if score["sensor"] == sensor]
        assert of_sensor == [score for score in EXPECTED["scores"] if score["sensor"] == sensor][: len(of_sensor)]


def metric(cluster, name, labels=""):
    """Return the sum of a metric over the living TaskManagers."""
    total = 0.0
    for port in cluster.metrics_ports:
        page = urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics", timeout=10).read().decode()
        pattern = rf"^flink_taskmanager_job_task_operator_cybercscope_{name}\{{.*{labels}.*\}} (\S+)$"
        total += sum(map(float, re.findall(pattern, page, re.MULTILINE)))
    return total


def finish(cluster, broker, job, topic, folder):
    """Close the last windows with flows of an hour later, which stay in a window of their own, and stop the job."""
    broker.produce(topic, AN_HOUR_LATER)
    wait_for_scores(broker, topic, len(EXPECTED["scores"]) - 1)
    wait_for(lambda: broker.lag("cybercscope", topic) == 0, "the group's offsets")
    done = cluster.flink("stop", "--savepointPath", folder, job)
    assert done.returncode == 0, done.stderr


def run_a_file_and_lose_a_task_manager(cluster, folder, out):
    """The loss comes when one of two scorers has finished. Flink then runs that one again too."""
    write_csv(FLOWS, folder / "flows.csv")
    with (folder / "flows.csv").open("a") as file:
        file.write("cut,short\n")
    wait_for(lambda: cluster.get("/overview").get("slots-available") == 2, "two free slots")
    earlier_jobs = {job["id"] for job in cluster.get("/jobs")["jobs"]}

    def jobs():
        return {job["id"] for job in cluster.get("/jobs").get("jobs", ())} - earlier_jobs

    def scorers():
        vertices = (vertex for job in jobs() for vertex in cluster.get(f"/jobs/{job}").get("vertices", ()))
        return next((vertex["tasks"] for vertex in vertices if vertex["name"].startswith("score windows")), {})

    def hold_one_scorer_until_the_other_ends():
        for worker in psutil.Process(cluster.task_managers[0].pid).children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                worker.suspend()
        return scorers().get("FINISHED")

    flags = "--out", out, "--key-field", "Sensor", "--cluster", cluster.address, "--parallelism", 2
    with ThreadPoolExecutor() as threads:
        running = threads.submit(cybercscope, "run", "flows.csv", *flags, cwd=folder)
        wait_for(lambda: running.done() or any(map(scorers().get, ("INITIALIZING", "RUNNING"))), "a scorer")
        assert not running.done(), running.result().stderr
        wait_for(hold_one_scorer_until_the_other_ends, "the other scorer")
        time.sleep(3)  # Time for its results to be committed, if nothing holds them back.
        cluster.replace_task_manager()
    assert running.result().returncode == 0, running.result().stderr
    (job,) = jobs()
    assert cluster.get(f"/jobs/{job}/exceptions")["exceptionHistory"]["entries"]
    return running.result().stdout


def test_a_file_run_on_the_cluster_gives_what_the_method_gives_though_a_task_manager_is_killed(cluster, tmp_path):
    printed = run_a_file_and_lose_a_task_manager(cluster, tmp_path, tmp_path / "out")
    assert f"Scored {len(FLOWS):,} flows in 225 windows" in printed
    assert results_in(tmp_path / "out") == EXPECTED
    assert len(list(read_results(tmp_path / "out", "rejects"))) == 1


def test_a_file_run_into_kafka_does_so_too(cluster, broker, tmp_path):
    run_a_file_and_lose_a_task_manager(cluster, tmp_path, broker.url("batch"))
    assert results_at(broker, "batch") == EXPECTED
    assert len(broker.committed("batch-rejects")) == 1


def test_no_window_is_lost_doubled_or_changed_by_failures(cluster, broker, tmp_path):
    broker.create("faults", PARTITIONS)
    broker.produce("faults", [*part(0, 5), (2, b"{broken")])
    flags = [*FLAGS, "--cluster", cluster.address, "--parallelism", 2, "--state-dir", tmp_path]
    job = job_id(cybercscope("run", broker.url("faults"), "--out", broker.url("faults"), *flags))
    wait_for_scores(broker, "faults", 30)

    wait_for(lambda: metric(cluster, "flows_read") == len(part(0, 5)), "the metrics")
    assert metric(cluster, "reason_rejects", 'reason="malformed"') == 1
    wait_for(lambda: metric(cluster, "windows") > 30 and metric(cluster, "regimes") == 3, "the metrics of windows")
    assert 0 < metric(cluster, "flows") <= len(part(0, 5))
    assert metric(cluster, "scoring_microseconds") > 0
    wait_for(lambda: metric(cluster, "sensor_lag_seconds", 'sensor="keyed"'), "the gauge of lag")
    assert 0 < time.time() - START - metric(cluster, "sensor_lag_seconds", 'sensor="keyed"') < 3600
    (checkpoint,) = wait_for(
        lambda: cluster.get(f"/jobs/{job}/metrics?get=lastCheckpointCompletedTimestamp"), "a gauge"
    )
    assert int(checkpoint["value"]) > START * 1000

    def restores():
        return cluster.get(f"/jobs/{job}/checkpoints")["counts"]["restored"]

    def kill_task_manager():
        cluster.replace_task_manager()
        wait_for(restores, "a restore")

    def kill_workers():
        """All those of a TaskManager. One that is given no sensor would not be missed."""
        before, below = restores(), psutil.Process(cluster.task_managers[0].pid).children(recursive=True)
        workers = [process for process in below if "python" in process.name() and not process.children()]
        assert workers
        for worker in workers:
            worker.kill()
        wait_for(lambda: restores() > before, "a restore")

    def restart_broker():
        broker.stop()
        time.sleep(12)  # Longer than it takes a partition to count as idle.
        broker.start()

    for number, fault in enumerate([kill_task_manager, kill_workers, restart_broker], 1):
        before, messages = len(broker.committed("faults-scores")), part(number, 5)
        broker.produce("faults", messages[: len(messages) // 2])
        time.sleep(0.7)  # So that the fault meets flows in flight.
        fault()
        broker.produce("faults", messages[len(messages) // 2 :])
        # The first half's scores may predate the fault. Only a job that has recovered commits the last offsets.
        wait_for(lambda: broker.lag("cybercscope", "faults") == 0, "the group's offsets")
        wait_for_scores(broker, "faults", before + 25)

    broker.produce("faults", part(4, 5))
    wait_for(lambda: metric(cluster, "alerts") > 0, "the metric of alerts")
    wait_for(lambda: metric(cluster, "open_incidents") == 3, "the gauge of open incidents")
    finish(cluster, broker, job, "faults", tmp_path)
    assert results_at(broker, "faults") == EXPECTED_AT_STOP
    ((_, reject),) = broker.committed("faults-rejects")
    assert (reject["reason"], reject["text"]) == ("malformed", "{broken")
    assert re.fullmatch(r"faults/2:\d+", reject["origin"])


def test_a_savepoint_of_flink_run_on_the_heap_resumes_in_parallel_on_rocksdb(cluster, broker, tmp_path):
    broker.create("rescale", PARTITIONS)
    broker.produce("rescale", part(0, 2))
    run = ["run", broker.url("rescale"), "--out", broker.url("rescale"), *FLAGS]
    # The broker is down when the job is submitted, and the cluster's settings have their older names.
    broker.stop()
    with ThreadPoolExecutor() as threads:
        options = "-Dstate.backend=hashmap", f"-Dstate.checkpoints.dir={tmp_path.as_uri()}/checkpoints"
        submitted = threads.submit(cluster.flink, "run", "-d", "-p", 1, *options, "-pym", "job", *run)
        time.sleep(10)
        broker.start()
    job = job_id(submitted.result())
    assert "waiting for it" in submitted.result().stdout
    wait_for_scores(broker, "rescale", 90)
    assert cluster.get(f"/jobs/{job}/checkpoints/config")["state_backend"] == "HashMapStateBackend"
    assert cluster.flink("stop", job).returncode == 0
    assert list(tmp_path.glob("checkpoints/*"))

    broker.produce("rescale", part(1, 2))
    job = job_id(
        cybercscope(
            *run, "--cluster", cluster.address, "--parallelism", 2, "--state-dir", cluster.folder, "--resume", "latest"
        )
    )
    restored = wait_for(lambda: cluster.get(f"/jobs/{job}/checkpoints").get("latest", {}).get("restored"), "a restore")
    assert restored["is_savepoint"]
    assert cluster.get(f"/jobs/{job}/checkpoints/config")["state_backend"] == "EmbeddedRocksDBStateBackend"
    finish(cluster, broker, job, "rescale", tmp_path)
    assert results_at(broker, "rescale") == EXPECTED_AT_STOP
    assert not broker.committed("rescale-rejects")
