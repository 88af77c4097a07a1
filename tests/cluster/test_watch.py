"""`watch` against a real broker, with no job."""

import json

from confluent_kafka.admin import AdminClient

from benchmarks.servers import PASSWORD, keytool, wait_for
from job.cli import main
from tests.job.commands.results import incident


def test_watch_goes_on_from_its_offsets_over_tls_and_notices_a_topic_that_was_made_anew(broker, tmp_path, capsys):
    def produce(*numbers):
        broker.produce("resumed-incidents", [(0, b"{bad"), *((0, json.dumps(incident(n)).encode()) for n in numbers)])

    def watched():
        flags = ["--kafka-config", str(tmp_path / "tls"), "--sent-file", str(tmp_path / "sent")]
        main(["watch", f"kafka://{broker.tls_address}/resumed", "--once", "--json", *flags])
        printed = capsys.readouterr()
        return [json.loads(line)["id"] for line in printed.out.splitlines()], printed.err.count("not a result record")

    (tmp_path / "broker.pem").write_bytes(keytool("-exportcert", "-rfc", store=broker.keys))
    keytool("-importcert", "-noprompt", "-file", str(tmp_path / "broker.pem"), store=tmp_path / "trust", kind="PKCS12")
    (tmp_path / "tls").write_text(
        f"security.protocol=SSL \nssl.truststore.location={tmp_path}/trust \nssl.truststore.password={PASSWORD} \n"
    )
    broker.create("resumed-incidents", 2)
    produce(1, 2)
    assert watched() == (["id1", "id2"], 1)
    produce(3)
    assert (watched(), watched()) == ((["id3"], 1), ([], 0))

    admin = AdminClient({"bootstrap.servers": broker.address, "log_level": 0})
    for numbers in (range(4, 10), [10]):  # The new topic is longer than the old one, and then shorter.
        admin.delete_topics(["resumed-incidents"])["resumed-incidents"].result(60)
        wait_for(lambda: "resumed-incidents" not in admin.list_topics().topics, "the topic to go")
        broker.create("resumed-incidents", 2)
        produce(*numbers)
        assert watched() == ([f"id{number}" for number in numbers], 1)
