import base64
import ssl
import subprocess

import pytest

from benchmarks.servers import free_port, wait_for
from job.config.topics import Topic
from job.flink.kafka_client import read_properties
from job.results.client_properties import consumer_properties
from job.results.topics import ResultTopics
from state.errors import UserError
from tests.receivers import webhook


def saved(tmp_path, text):
    (tmp_path / "client.properties").write_text(text)
    return str(tmp_path / "client.properties")


def translated(tmp_path, text):
    return consumer_properties(saved(tmp_path, text))


def consumer(tmp_path, text):
    return ResultTopics(Topic.parse(f"kafka://127.0.0.1:{free_port()}/results"), saved(tmp_path, text))._consumer()


def test_the_job_and_watch_both_drop_trailing_blanks_and_a_byte_order_mark(tmp_path):
    path = saved(tmp_path, "\ufeffsecurity.protocol=SASL_SSL \t\r\nsasl.mechanism = PLAIN  \r\n")
    assert read_properties(path) == {"security.protocol": "SASL_SSL", "sasl.mechanism": "PLAIN"}
    assert consumer_properties(path) == read_properties(path)


def test_a_jks_truststore_is_refused_unless_a_pem_file_stands_beside_it(tmp_path):
    (tmp_path / "t.jks").write_bytes(bytes.fromhex("feedfeed00000002"))
    text = f"security.protocol=SSL\nssl.truststore.location={tmp_path}/t.jks\ntransaction.timeout.ms=1\n"
    with pytest.raises(UserError, match=r"add ssl\.ca\.location"):
        translated(tmp_path, text)
    assert translated(tmp_path, text + "ssl.ca.location: ca.pem") == {
        "security.protocol": "SSL",
        "ssl.ca.location": "ca.pem",
    }


def test_a_pkcs12_truststore_is_read_whatever_its_name_and_stated_type(tmp_path):
    for command in (
        "req -x509 -newkey ed25519 -nodes -keyout key -out ca.pem -subj /CN=ca",
        "pkcs12 -export -nokeys -in ca.pem -out trust.jks -passout pass:s3cret",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    text = f"security.protocol=SSL\nssl.truststore.location={tmp_path}/trust.jks\nssl.truststore.password=s3cret"
    trusted = translated(tmp_path, text)["ssl.ca.pem"]
    assert ssl.PEM_cert_to_DER_cert(trusted) == ssl.PEM_cert_to_DER_cert((tmp_path / "ca.pem").read_text())
    with pytest.raises(UserError, match=r"that ssl\.truststore\.password opens"):
        translated(tmp_path, text + "x")


@pytest.mark.parametrize(
    "login",
    [
        'sasl.jaas.config=x.OAuthBearerLoginModule required clientId="me" clientSecret="s3cret" scope="logs" '
        'extension_logicalCluster="c1";',
        "sasl.oauthbearer.client.credentials.client.id=me\nsasl.oauthbearer.client.credentials.client.secret=s3cret\n"
        "sasl.oauthbearer.scope=logs",
    ],
)
def test_an_oauth_login_in_the_words_of_java_asks_for_a_token(tmp_path, login):
    with webhook(statuses=[401]) as server:
        text = (
            "security.protocol=SASL_PLAINTEXT\nsasl.mechanism=OAUTHBEARER\nsasl.oauthbearer.header.urlencode=true\n"
            f"sasl.oauthbearer.token.endpoint.url=http://{server.address}/token\n{login}"
        )
        with consumer(tmp_path, text):
            wait_for(lambda: server.requests, "the request for a token")
    headers, body = server.requests[0]
    assert headers["Authorization"] == f"Basic {base64.b64encode(b'me:s3cret').decode()}"
    assert body == b"grant_type=client_credentials&scope=logs"


@pytest.mark.parametrize(
    ("text", "way_out"),
    [
        ('sasl.jaas.config=x.Krb5LoginModule required keyTab="s3cret" serviceName=kafka;', "--no-binary"),
        ("sasl.mechanism=OAUTHBEARER\nsasl.login.callback.handler.class=x.Own", "add sasl.oauthbearer.token.endpoint"),
        ("sasl.mechanism=AWS_MSK_IAM", "with PLAIN, SCRAM or OAUTHBEARER"),
        ("sasl.mechanism=PLAIN\nsasl.password=s3cret", "sasl.username is missing"),
    ],
)
def test_a_login_that_librdkafka_cannot_do_gets_the_way_out(tmp_path, text, way_out):
    with pytest.raises(UserError, match=way_out) as refusal:
        consumer(tmp_path, f"security.protocol=SASL_PLAINTEXT\n{text}")
    assert "s3cret" not in str(refusal.value)


def test_an_inline_certificate_gets_its_line_breaks_back(tmp_path):
    text = (
        "ssl.truststore.certificates=-----BEGIN CERTIFICATE----- \\\n"
        + "A" * 64
        + " \\\n  B= -----END CERTIFICATE-----"
    )
    pem = translated(tmp_path, text)["ssl.ca.pem"]
    assert pem.splitlines() == ["-----BEGIN CERTIFICATE-----", "A" * 64, "B=", "-----END CERTIFICATE-----"]
