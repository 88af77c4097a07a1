"""Local runs against a real broker."""

import json

import pytest

from benchmarks.servers import PASSWORD, USER, kill, start, wait_for
from job.results.files import read_results
from job.synthetic import write_csv
from tests.cluster.flows import EXPECTED, FLAGS, FLOWS, MESSAGES, PARTITIONS, results_at
from tests.helpers import COMMAND, cybercscope, in_order, results_in


def login(folder, password):
    module = "org.apache.kafka.common.security.plain.PlainLoginModule"
    path = folder / "client.properties"
    path.write_text(
        "security.protocol=SASL_PLAINTEXT\nsasl.mechanism=PLAIN\n"
        f'sasl.jaas.config={module} required \\\n  username="{USER}" password={password};\n'
    )
    return ["--kafka-config", path]


def everything_written(done, folder):
    return (done.stdout + done.stderr).encode() + b"".join(
        path.read_bytes() for path in folder.rglob("*") if path.is_file()
    )


def test_a_lopsided_backlog_of_csv_over_sasl_loses_nothing(broker, tmp_path):
    write_csv(FLOWS, tmp_path / "flows.csv")
    header, *lines = (tmp_path / "flows.csv").read_bytes().splitlines()
    messages = [(partition, line) for (partition, _), line in zip(MESSAGES, lines, strict=True)]
    messages.insert(500, (2, b"2099" + lines[0][4:]))
    broker.create("backlog", PARTITIONS)
    broker.produce("backlog", [(1, header), (2, None), *sorted(messages, key=lambda message: message[0])])

    flags = [*FLAGS, "--stop-at-end", *login(tmp_path, f'"{PASSWORD}"')]
    done = cybercscope("run", f"kafka://{broker.sasl_address}/backlog", "--out", tmp_path / "out", *flags)
    assert "1 reject (1 bad time), 2 skipped lines" in done.stdout, done.stderr
    assert results_in(tmp_path / "out") == EXPECTED
    assert [reject["text"][:4] for reject in read_results(tmp_path / "out", "rejects")] == ["2099"]
    assert PASSWORD.encode() not in everything_written(done, tmp_path / "out")


def test_files_go_to_kafka(broker, tmp_path):
    write_csv(FLOWS, tmp_path / "flows.csv")
    done = cybercscope("run", "flows.csv", "--out", broker.url("files"), "--key-field", "Sensor", cwd=tmp_path)
    assert "files-scores" in done.stdout, done.stderr
    assert results_at(broker, "files") == EXPECTED

    place, flags = f"kafka://{broker.sasl_address}/files", login(tmp_path, f'"{PASSWORD}"')
    watched = cybercscope("watch", place, "--once", "--json", *flags)
    assert in_order(map(json.loads, watched.stdout.splitlines())) == EXPECTED["incidents"], watched.stderr
    reported = cybercscope("report", place, *flags, cwd=tmp_path)
    assert reported.stdout.startswith("3 incidents"), reported.stderr
    assert EXPECTED["incidents"][0]["id"] in (tmp_path / "report.html").read_text()
    refused = cybercscope("watch", place, *login(tmp_path, '"wrong-secret"'))
    assert refused.stderr.endswith("refused the user name or password in --kafka-config\n")
    assert "is not the --out of a run" in cybercscope("watch", broker.url("absent"), "--once").stderr


def test_watch_follows_a_topic_that_comes_later_across_a_restart_of_the_broker(broker, tmp_path):
    opened, closed = (json.dumps(EXPECTED["incidents"][at]).encode() for at in (0, -1))
    log = tmp_path / "watch.log"
    process = start([COMMAND, "watch", broker.url("later")], log)
    try:
        wait_for(lambda: "Waiting for a run" in log.read_text(), "watch to start")
        broker.create("later-incidents", 2)
        broker.produce("later-incidents", [(0, b"{broken"), (0, opened), (1, opened)])
        wait_for(lambda: " opened " in log.read_text(), "the first line")
        broker.stop()
        broker.start()
        broker.produce("later-incidents", [(1, closed)])
        wait_for(lambda: " closed " in log.read_text(), "the second line")
    finally:
        kill(process)
    assert log.read_text().count(" opened ") == 1
    assert "later-incidents/0:0 is not a result record" in log.read_text()


@pytest.mark.parametrize(
    ("password", "message"),
    [
        ('"wrong-secret"', "refused the user name or password"),
        ("wrong-secret and-more-secret", "sasl.jaas.config in --kafka-config is missing or cannot be parsed"),
        (f'"{PASSWORD}"', "has no topic 'absent'"),
        (None, "does not answer: check its listeners, and TLS and SASL"),
    ],
)
def test_a_mistake_gets_one_line_and_shows_no_secret(broker, tmp_path, password, message):
    (tmp_path / "plain.properties").write_text("default.api.timeout.ms=3000")
    flags = login(tmp_path, password) if password else ["--kafka-config", tmp_path / "plain.properties"]
    done = cybercscope("run", f"kafka://{broker.sasl_address}/absent", "--out", tmp_path / "out", *flags)
    (error,) = [line for line in done.stderr.splitlines() if not line.startswith("[")]
    assert message in error
    assert done.returncode == 2
    written = everything_written(done, tmp_path / "out")
    assert b"-secret" not in written
    assert PASSWORD.encode() not in written
