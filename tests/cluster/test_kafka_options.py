"""Kafka's options, and jobs that share topics. Each test is one or two local runs against a real broker."""

import gzip
import json
import re
import time
from datetime import UTC, datetime

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition

from benchmarks.servers import PASSWORD, keytool, wait_for
from job.config.saved_transactions import FORGOTTEN, saved_transactions
from job.launcher.supervisor import LOG_NAME
from job.results.files import read_results, time_of
from job.synthetic import START, write_csv
from tests.cluster.runs import live_run
from tests.helpers import cybercscope, traffic
from tests.zeek import conn_records, lookup
from udfs.method.options import WARM_UP

FAST = ["--lateness", "5s", "--checkpoint-interval", "500ms"]
HEADER = ["--header", "time,port", "--time-field", "time", "--categorical", "port"]


def messages(seconds, partition=0):
    return [(partition, f"{START + second},80".encode()) for second in seconds]


def tls_config(broker, folder, kind):
    certificate = folder / "broker.pem"
    certificate.write_bytes(keytool("-exportcert", "-rfc", store=broker.keys))
    store = {
        "JKS": f"ssl.truststore.location={broker.keys}\nssl.truststore.password={PASSWORD}\n"
        f"ssl.ca.location={certificate}",
        "PEM": f"ssl.truststore.location={certificate}\nssl.truststore.type=PEM",
    }
    (folder / "tls.properties").write_text(f"security.protocol=SSL\n{store[kind]}\n")
    return ["--kafka-config", folder / "tls.properties"]


@pytest.mark.parametrize(("offsets", "store"), [("committed", "JKS"), ("time", "PEM")])
def test_a_replay_over_tls_starts_at_its_offset_and_skips_tombstones(broker, tmp_path, offsets, store):
    topic = f"from-{offsets}"
    broker.create(topic, 1)
    broker.produce(topic, messages(range(60)))
    time.sleep(0.05)
    start = datetime.now(UTC).isoformat() if offsets == "time" else offsets
    broker.produce(topic, [*messages(range(60, 90)), (0, None), *messages(range(90, 100))])
    broker.lag("ours", topic)  # It waits for the group's coordinator.
    consumer = Consumer({"bootstrap.servers": broker.address, "group.id": "ours", "log_level": 0})
    consumer.commit(offsets=[TopicPartition(topic, 0, 60 if offsets == "committed" else 5)], asynchronous=False)
    consumer.close()

    url, tls = f"kafka://{broker.tls_address}/{topic}", tls_config(broker, tmp_path, store)
    flags = [*HEADER, *FAST, *tls, "--offsets", start, "--group", "ours", "--stop-at-end"]
    done = cybercscope("run", url, "--out", url, *flags, cwd=tmp_path)
    assert "0 rejects, 1 skipped line" in done.stdout, done.stderr
    assert [score["flows"] for _, score in broker.committed(f"{topic}-scores")] == [30, 10]
    assert cybercscope("report", url, *tls, cwd=tmp_path).stdout.startswith("0 incidents")
    assert list((tmp_path / "cybercscope-state/model").iterdir())


def test_from_the_latest_offset_a_new_partition_is_read_in_time(broker, tmp_path):
    broker.create("growing", 1)
    broker.produce("growing", messages(range(60)))
    flags = [
        *HEADER,
        "--lateness",
        "20s",
        "--checkpoint-interval",
        "500ms",
        "--offsets",
        "latest",
        "--group",
        "growing",
    ]
    with live_run(tmp_path / "log", broker.url("growing"), "--out", tmp_path / "out", *flags) as run:
        run.until(lambda: broker.lag("growing", "growing") == 0, "the first checkpoint")
        broker.add_partitions("growing", 2)
        broker.produce("growing", [*messages(range(60, 100)), *messages(range(60, 100), 1)])
        wait_for(lambda: broker.lag("growing", "growing") == 0, "the new partition", 60)
        broker.produce("growing", [*messages(range(100, 115)), *messages(range(100, 115), 1)])
        run.until(lambda: list(read_results(tmp_path / "out", "scores")), "a score")
    assert [score["flows"] for score in read_results(tmp_path / "out", "scores")] == [60]
    assert list(read_results(tmp_path / "out", "rejects")) == []


def test_two_jobs_that_follow_one_path_share_topics_and_one_is_killed(broker, tmp_path):
    (tmp_path / "logs").mkdir()
    broker.create("shared-scores", 1)

    def command(host):
        return (
            tmp_path / "logs",
            "--follow",
            "--out",
            broker.url("shared"),
            *FAST,
            "--state-dir",
            tmp_path / host,
            "--resume",
            "auto",
        )

    def add_windows(first):
        write_csv(traffic((None, 5), start=START + 30 * first), tmp_path / "next")
        (tmp_path / "next").rename(tmp_path / f"logs/{first}.csv")

    def starts():
        return [score["window_start"] for _, score in broker.committed("shared-scores")]

    add_windows(0)
    with live_run(tmp_path / "log-a", *command("a")) as steady:
        with live_run(tmp_path / "log-b", *command("b")) as killed:
            killed.until(lambda: len(starts()) == 2 * 4, "the scores of both")
            add_windows(5)
            time.sleep(1)  # So that the kill meets a transaction.
        add_windows(10)
        with live_run(tmp_path / "log-c", *command("b")) as resumed:
            resumed.until(lambda: len(starts()) >= 2 * 14, "the scores of both")
        assert "restarts" not in steady.output + killed.output + resumed.output
    assert sorted(starts()) == sorted(2 * list(set(starts())))
    ids = broker.transactional_ids("shared-scores")
    assert 2 <= len(ids) <= 10


def test_state_resumes_though_its_transactional_ids_were_taken_again_or_have_expired(broker, tmp_path):
    (tmp_path / "logs").mkdir()
    broker.create("paused-scores", 1)
    # With no checkpoint, all that a run writes is in the transaction that its savepoint holds.
    command = [tmp_path / "logs", "--follow", "--out", broker.url("paused"), "--state-dir", tmp_path / "state"]
    command += ["--lateness", "5s", "--flink", "execution.checkpointing.interval=1000h"]

    def score_six_more_windows(first, *flags):
        def written():
            return [score for _, score in broker.read("paused-scores", "read_uncommitted") if score]

        write_csv(traffic((None, 6), flows=20, start=START + 30 * first), tmp_path / f"logs/{first}.csv")
        with live_run(tmp_path / f"log-{first}", *command, *flags) as run:
            run.until(lambda: len(written()) >= first + 5, "the scores")
            run.stop()
        assert "restarts" not in run.output
        # The last window of each run stays open in its savepoint. A sensor that lost its state would warm up again.
        scored = [(time_of(score), score["warming_up"]) for _, score in broker.committed("paused-scores")]
        assert scored == [((START + 30 * number) * 10**6, number < WARM_UP) for number in range(first + 5)]
        return re.search(r"Stopped with a savepoint.* --resume (\S+)", run.output)[1]

    savepoint = oldest = score_six_more_windows(0)
    (name,) = (name for name in saved_transactions(f"file://{savepoint}") if "-scores-" in name)
    assert name in broker.transactional_ids("paused-scores")
    # An attempt that took the id from the pool again, and died. Another --group changes the ids, so none reuses it.
    options = {"bootstrap.servers": broker.address, "transactional.id": name, "transaction.timeout.ms": 900_000}
    attempt = Producer(options)
    attempt.init_transactions(60)
    attempt.begin_transaction()
    attempt.produce("paused-scores", b"{}")
    assert attempt.flush(60) == 0
    assert broker.has_open_transaction("paused-scores")
    savepoint = score_six_more_windows(6, "--resume", savepoint, "--group", "other")

    broker.forget_transactions()
    Producer(options).init_transactions(60)  # The oldest savepoint's id is known again, with a new producer id.
    for state in (savepoint, oldest):
        assert FORGOTTEN in cybercscope("run", *command, "--resume", state).stderr
        assert "InvalidPidMapping" not in (tmp_path / "state" / LOG_NAME).read_text()
    # State that only Flink reads, as any that is not on a local path, fails in the sink.
    failed = cybercscope("run", *command, "--flink", f"execution.state-recovery.path={savepoint}")
    assert FORGOTTEN in failed.stderr
    savepoint = score_six_more_windows(12, "--resume", savepoint, "--delivery", "at-least-once")
    score_six_more_windows(18, "--resume", savepoint)


def test_wrapped_messages_in_more_groups_and_state_that_keeps_its_groups(broker, tmp_path):
    flows = traffic((None, 5), flows=50)
    records = [json.dumps(record) for record in conn_records(flows)]
    records_of = {"a": records, "b": [json.dumps(lookup(flows, "bad.example", START)), *records]}
    batches = [{"probe": probe, "events": [{"message": one} for one in own]} for probe, own in records_of.items()]
    (tmp_path / "listed.txt").write_text("bad.example\n")
    broker.create("wrapped", 1)
    broker.produce("wrapped", [(0, gzip.compress(json.dumps(batch).encode())) for batch in batches])
    run = broker.url("wrapped"), "--out", tmp_path / "out", *FAST, "--key-field", "probe", "--resume", "auto"
    listed = "--intel", tmp_path / "listed.txt", "--home-networks", "10.0.0.0/16"  # Only outside hosts' names count.
    with live_run(tmp_path / "log", *run, "--sensor-groups", 100, *listed) as live:
        live.until(lambda: len(list(read_results(tmp_path / "out", "scores"))) == 2 * 4, "the scores")
        live.stop()
    assert "0 rejects" in live.output
    assert {score["sensor"] for score in read_results(tmp_path / "out", "scores")} == {"a", "b"}
    incidents = list(read_results(tmp_path / "out", "incidents"))
    assert {(one["sensor"], *one["names"]) for one in incidents} == {("b", "bad.example")}
    assert "the state was saved with --sensor-groups 100" in cybercscope("run", *run).stderr
