import pytest

from job.results.client_properties import consumer_properties
from state.errors import UserError


def translated(tmp_path, text):
    (tmp_path / "client.properties").write_text(text)
    return consumer_properties(str(tmp_path / "client.properties"))


def test_a_java_truststore_is_refused_unless_a_pem_file_stands_beside_it(tmp_path):
    text = "security.protocol=SSL\nssl.truststore.location=t.jks\ntransaction.timeout.ms=1\n"
    with pytest.raises(UserError, match=r"add ssl\.ca\.location"):
        translated(tmp_path, text)
    assert translated(tmp_path, text + "ssl.ca.location: ca.pem") == {
        "security.protocol": "SSL",
        "ssl.ca.location": "ca.pem",
    }


def test_an_inline_certificate_gets_its_line_breaks_back(tmp_path):
    text = (
        "ssl.truststore.certificates=-----BEGIN CERTIFICATE----- \\\n"
        + "A" * 64
        + " \\\n  B= -----END CERTIFICATE-----"
    )
    pem = translated(tmp_path, text)["ssl.ca.pem"]
    assert pem.splitlines() == ["-----BEGIN CERTIFICATE-----", "A" * 64, "B=", "-----END CERTIFICATE-----"]
