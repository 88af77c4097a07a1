"""The file of --kafka-config is written for Kafka's Java client. This gives librdkafka the same login."""

import re
from pathlib import Path

import javaproperties
from cryptography.hazmat.primitives.serialization import Encoding, pkcs12

from state.errors import UserError

_OAUTH = "sasl.oauthbearer."
_SAME_NAME = ("security.protocol", "sasl.mechanism", "client.id", "client.rack", "sasl.kerberos.service.name")
_SAME_NAME_FOR_OAUTH = (f"{_OAUTH}scope", f"{_OAUTH}token.endpoint.url")
_LIBRDKAFKA_NAMES = (
    *("sasl.username", "sasl.password", "sasl.kerberos.principal", "sasl.kerberos.keytab"),
    *("ssl.ca.", "ssl.certificate.", "ssl.key.", "https.ca."),
    *(_OAUTH + name for name in ("method", "client.", "config", "extensions", "grant.", "assertion.", "metadata.")),
)
"""The starts of names that Java's client ignores or shares, so one file can serve both."""
_JAAS_NAMES = {
    "username": "sasl.username",
    "password": "sasl.password",
    "clientId": f"{_OAUTH}client.id",
    "clientSecret": f"{_OAUTH}client.secret",
    "scope": f"{_OAUTH}scope",
    "principal": "sasl.kerberos.principal",
    "keyTab": "sasl.kerberos.keytab",
    "serviceName": "sasl.kerberos.service.name",
}
_JAVA_BLANKS = "".join(map(chr, range(ord(" ") + 1)))
_JKS_MAGIC = b"\xfe\xed\xfe\xed"


def load_properties(path: str | None) -> dict[str, str]:
    """Return the values as Kafka's Java client takes them: a properties file keeps trailing blanks, and Kafka trims."""
    try:
        given = javaproperties.loads(Path(path).read_text(encoding="utf-8-sig")) if path else {}
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise UserError(f"{path} is not a Java properties file in UTF-8") from None
    return {key: value.strip(_JAVA_BLANKS) for key, value in given.items()}


def _login(jaas: str) -> dict[str, str]:
    r"""
    >>> _login(r'x.PlainLoginModule required username="u" password="a\"b;";')
    {'sasl.username': 'u', 'sasl.password': 'a"b;'}
    """
    options = re.findall(r"""([\w.-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s;]+))""", jaas)
    found = {name: re.sub(r"\\(.)", r"\1", "".join(forms)) for name, *forms in options}
    login = {_JAAS_NAMES[name]: value for name, value in found.items() if name in _JAAS_NAMES}
    extensions = [f"{name.partition('_')[2]}={value}" for name, value in found.items() if name.startswith("extension_")]
    return login | ({f"{_OAUTH}extensions": ",".join(extensions)} if extensions else {})


def _for_mechanism(settings: dict[str, str]) -> dict[str, str]:
    """Return what librdkafka needs besides the login. Refuse a login that only a Java class can carry out."""
    if not settings.get("security.protocol", "").upper().startswith("SASL"):
        return {}
    mechanism = settings.get("sasl.mechanism", "GSSAPI")
    if mechanism == "GSSAPI" and "sasl.kerberos.keytab" not in settings:
        return {"sasl.kerberos.min.time.before.relogin": "0"}  # It takes the ticket that is there, and runs no kinit.
    if mechanism != "OAUTHBEARER" or f"{_OAUTH}method" in settings:
        return {}
    if not settings.get(f"{_OAUTH}token.endpoint.url", "").lower().startswith("http"):
        raise UserError(
            f"this command can get an OAuth token only from an HTTP endpoint: add {_OAUTH}token.endpoint.url, "
            f"{_OAUTH}client.id and {_OAUTH}client.secret to --kafka-config"
        )
    return {f"{_OAUTH}method": "oidc"}


def _read_store(location: str) -> bytes:
    """Its content tells its type. Java reads PKCS #12 under the type JKS too, and keytool writes it by default."""
    try:
        return Path(location).read_bytes()
    except OSError as error:
        raise UserError(f"cannot read {location}, which --kafka-config names: {error.strerror}") from None


def _certificates(location: str, password: str) -> str:
    """Return a PKCS #12 truststore as PEM, which is the only form in which librdkafka takes one."""
    if (store := _read_store(location)).startswith(_JKS_MAGIC):
        raise UserError(
            "this command cannot read a JKS truststore: add ssl.ca.location=CA.pem to --kafka-config, "
            "or convert the store with keytool -importkeystore -deststoretype PKCS12"
        )
    try:
        _, own, others = pkcs12.load_key_and_certificates(store, password.encode() or None)
    except ValueError:
        raise UserError(f"{location} is not a PKCS #12 truststore that ssl.truststore.password opens") from None
    if not own and not others:
        raise UserError(f"the truststore {location} holds no certificate")
    return "".join(certificate.public_bytes(Encoding.PEM).decode() for certificate in (own, *others) if certificate)


def _trust(given: dict[str, str]) -> dict[str, str]:
    if certificates := given.get("ssl.truststore.certificates"):
        return {"ssl.ca.pem": _with_line_breaks(certificates)}
    if not (location := given.get("ssl.truststore.location")) or given.keys() & {"ssl.ca.location", "ssl.ca.pem"}:
        return {}
    if given.get("ssl.truststore.type", "").upper() == "PEM":
        return {"ssl.ca.location": location}
    return {"ssl.ca.pem": _certificates(location, given.get("ssl.truststore.password", ""))}


def _identity(given: dict[str, str]) -> dict[str, str]:
    if key := given.get("ssl.keystore.key"):
        chain = given.get("ssl.keystore.certificate.chain", "")
        return {"ssl.key.pem": _with_line_breaks(key), "ssl.certificate.pem": _with_line_breaks(chain)}
    if not (location := given.get("ssl.keystore.location")) or "ssl.key.location" in given:
        return {}
    if given.get("ssl.keystore.type", "").upper() == "PEM":
        return {"ssl.key.location": location, "ssl.certificate.location": location}
    if _read_store(location).startswith(_JKS_MAGIC):
        raise UserError(
            "this command cannot read a JKS keystore: add ssl.certificate.location and ssl.key.location to "
            "--kafka-config, or convert the store with keytool -importkeystore -deststoretype PKCS12"
        )
    return {"ssl.keystore.location": location, "ssl.keystore.password": given.get("ssl.keystore.password", "")}


def _with_line_breaks(pem: str) -> str:
    """A properties file joins the lines of a PEM text, and OpenSSL needs them apart."""
    return "".join(f"{line}\n" for line in re.findall(r"-----[A-Z0-9 ]+-----|[A-Za-z0-9+/=]{1,64}", pem))


def consumer_properties(path: str | None) -> dict[str, object]:
    """Return the file's TLS and SASL settings under librdkafka's names. Its other settings are for the job alone."""
    given, shared = load_properties(path), _SAME_NAME + _SAME_NAME_FOR_OAUTH
    # Kafka 4.1 has names of its own for the client's id and secret, which only the latest librdkafka knows.
    settings = _login(given.get("sasl.jaas.config", "")) | {
        key.replace("client.credentials.", ""): value
        for key, value in given.items()
        if key in shared or key.startswith(_LIBRDKAFKA_NAMES)
    }
    if given.get("ssl.endpoint.identification.algorithm") == "":
        settings["ssl.endpoint.identification.algorithm"] = "none"
    return {**_trust(given), **_identity(given), **_for_mechanism(settings), **settings}
