"""The file of --kafka-config is written for Kafka's Java client. This gives librdkafka the same login."""

import re
from pathlib import Path

import javaproperties

from state.errors import UserError

_SAME_NAME = ("security.protocol", "sasl.mechanism", "ssl.key.password", "client.id", "client.rack")
_LIBRDKAFKA_NAMES = ("sasl.username", "sasl.password", "sasl.oauthbearer.", "ssl.ca.", "ssl.certificate.", "ssl.key.")
"""Java's client ignores these, so one file can serve both."""


def _login(jaas: str) -> dict[str, str]:
    r"""
    >>> _login(r'x.PlainLoginModule required username="u" password="a\"b;";')
    {'sasl.username': 'u', 'sasl.password': 'a"b;'}
    """
    options = re.findall(r"""(\w+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;]+))""", jaas)
    found = {name: re.sub(r"\\(.)", r"\1", "".join(forms)) for name, *forms in options}
    return {f"sasl.{name}": found[name] for name in ("username", "password") if name in found}


def _trust(given: dict[str, str]) -> dict[str, str]:
    if certificates := given.get("ssl.truststore.certificates"):
        return {"ssl.ca.pem": _with_line_breaks(certificates)}
    if not (location := given.get("ssl.truststore.location")) or "ssl.ca.location" in given:
        return {}
    if given.get("ssl.truststore.type", "").upper() != "PEM":
        raise UserError("this command cannot read a Java truststore: add ssl.ca.location=CA.pem to --kafka-config")
    return {"ssl.ca.location": location}


def _identity(given: dict[str, str]) -> dict[str, str]:
    if key := given.get("ssl.keystore.key"):
        chain = given.get("ssl.keystore.certificate.chain", "")
        return {"ssl.key.pem": _with_line_breaks(key), "ssl.certificate.pem": _with_line_breaks(chain)}
    if not (location := given.get("ssl.keystore.location")) or "ssl.key.location" in given:
        return {}
    kind = given.get("ssl.keystore.type", "JKS").upper()
    if kind == "PEM":
        return {"ssl.key.location": location, "ssl.certificate.location": location}
    if kind == "PKCS12":
        return {"ssl.keystore.location": location, "ssl.keystore.password": given.get("ssl.keystore.password", "")}
    raise UserError(
        "this command cannot read a JKS keystore: add ssl.certificate.location and ssl.key.location to --kafka-config"
    )


def _with_line_breaks(pem: str) -> str:
    """A properties file joins the lines of a PEM text, and OpenSSL needs them apart."""
    return "".join(f"{line}\n" for line in re.findall(r"-----[A-Z0-9 ]+-----|[A-Za-z0-9+/=]{1,64}", pem))


def consumer_properties(path: str | None) -> dict[str, object]:
    """Return the file's TLS and SASL settings under librdkafka's names. Its other settings are for the job alone."""
    try:
        given = javaproperties.loads(Path(path).read_text(encoding="utf-8")) if path else {}
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise UserError(f"{path} is not a Java properties file in UTF-8") from None
    kept = {key: value for key, value in given.items() if key in _SAME_NAME or key.startswith(_LIBRDKAFKA_NAMES)}
    if given.get("ssl.endpoint.identification.algorithm") == "":
        kept["ssl.endpoint.identification.algorithm"] = "none"
    return {**_login(given.get("sasl.jaas.config", "")), **_trust(given), **_identity(given), **kept}
