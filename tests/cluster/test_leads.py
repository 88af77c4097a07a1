"""Leads in Kafka, for a user whose rights name each topic. The broker here enforces ACLs."""

import json
import time

import pytest
from confluent_kafka import admin

from benchmarks.servers import PASSWORD, USER, Broker, kill
from job.results.files import REQUIRED_KINDS
from job.synthetic import START, write_csv
from tests.cluster.runs import live_run
from tests.cluster.test_kafka import login
from tests.helpers import cybercscope, traffic
from tests.job.commands.results import lead


class GuardedBroker(Broker):
    """Clients of the plain listener may do anything. The SASL user may do what it has been granted."""

    def start(self):
        with (self.folder / "server.properties").open("a") as settings:
            settings.write("authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer\n")
            settings.write("super.users=User:ANONYMOUS\n")
        super().start()

    def change_rights(self, resource, name, operation, *, pattern="LITERAL", revoke=False):
        rule = resource, name, pattern, f"User:{USER}", "*", operation, "ALLOW"
        client = admin.AdminClient({"bootstrap.servers": self.address, "log_level": 0})
        asked = (
            client.delete_acls([admin.AclBindingFilter(*rule)])
            if revoke
            else client.create_acls([admin.AclBinding(*rule)])
        )
        for answer in asked.values():
            answer.result(60)
        time.sleep(0.2)  # The broker learns of it from the controller.


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    broker = GuardedBroker(tmp_path_factory.mktemp("kafka"))
    try:
        broker.change_rights("TRANSACTIONAL_ID", "cybercscope-", "ALL", pattern="PREFIXED")
        broker.change_rights("GROUP", "cybercscope", "ALL", pattern="PREFIXED")
        yield broker
    finally:
        kill(broker.process)


def topics_of_last_release(broker, prefix):
    for kind in REQUIRED_KINDS:
        broker.create(f"{prefix}-{kind}", 1)
        for operation in ("READ", "WRITE"):
            broker.change_rights("TOPIC", f"{prefix}-{kind}", operation)
    return f"kafka://{broker.sasl_address}/{prefix}"


def warnings_in(output):
    return [line for line in output.splitlines() if line.startswith("warning")]


def test_a_live_job_resumes_as_it_gains_and_loses_the_topic_of_leads(guarded, tmp_path):
    place, flags = topics_of_last_release(guarded, "live"), login(tmp_path, f'"{PASSWORD}"')
    (tmp_path / "logs").mkdir()
    run = [tmp_path / "logs", "--follow", "--out", place, "--state-dir", tmp_path / "state", "--resume", "auto"]

    def starts():
        return [score["window_start"] for _, score in guarded.committed("live-scores")]

    def run_for_an_hour(hour):
        write_csv(traffic((None, 130), flows=20, start=START + 30 * 130 * hour), tmp_path / f"logs/{hour}.csv")
        with live_run(tmp_path / f"log-{hour}", *run, *flags, "--lateness", "5s", "--checkpoint-interval", "1s") as job:
            job.until(lambda: len(starts()) >= 130 * (hour + 1) - 1, "the scores")
            job.stop()
        assert "Stopped with a savepoint" in job.output
        return warnings_in(job.output)

    (warning,) = run_for_an_hour(0)
    assert "cannot create the topic live-leads" in warning
    assert "writes no leads" in warning
    assert "may not read the topic live-leads" in cybercscope("hunt", place, *flags).stderr
    reported = cybercscope("report", place, *flags, cwd=tmp_path)
    assert (reported.returncode, len(warnings_in(reported.stderr))) == (0, 1)

    guarded.change_rights("TOPIC", "live-leads", "ALL")
    assert run_for_an_hour(1) == []
    assert guarded.transactional_ids("live-leads")

    guarded.change_rights("TOPIC", "live-leads", "ALL", revoke=True)
    (warning,) = run_for_an_hour(2)
    assert "writes no leads" in warning
    assert len(starts()) == len(set(starts())) == 3 * 130 - 1


def test_the_right_to_create_the_topic_is_not_taken_for_that_to_write_it(guarded, tmp_path):
    place, flags = topics_of_last_release(guarded, "finite"), login(tmp_path, f'"{PASSWORD}"')
    guarded.create("finite-leads", 1)
    for operation in ("CREATE", "READ"):
        guarded.change_rights("TOPIC", "finite-leads", operation)
    write_csv(traffic((None, 25), ("flood", 2)), tmp_path / "flows.csv")
    done = cybercscope("run", "flows.csv", "--out", place, *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (warning,) = warnings_in(done.stderr)
    assert "gives no right to write finite-leads" in warning
    assert "1 incident (1 " in done.stdout
    assert len(guarded.committed("finite-scores")) == 27


def test_the_right_to_write_a_topic_is_not_that_to_read_it(guarded, tmp_path):
    guarded.create("unread-leads", 1)
    guarded.change_rights("TOPIC", "unread-leads", "WRITE")
    refused = cybercscope("hunt", f"kafka://{guarded.sasl_address}/unread", *login(tmp_path, f'"{PASSWORD}"'))
    assert refused.stderr.endswith("may not read the topic unread-leads\n")


def test_hunt_reads_the_last_list_from_a_topic(guarded):
    guarded.create("hunted-leads", 2)
    last = [lead(1, 3), lead(2, 3)]
    messages = [(0, record) for record in (lead(1), lead(2), lead(3), *last, *last)] + [(1, lead(1, sensor="b"))]
    guarded.produce("hunted-leads", [(partition, json.dumps(record).encode()) for partition, record in messages])
    printed = cybercscope("hunt", guarded.url("hunted"), "--json").stdout
    assert list(map(json.loads, printed.splitlines())) == [*last, lead(1, sensor="b")]
    assert "is not the --out folder or topic prefix of a run" in cybercscope("hunt", guarded.url("absent")).stderr
