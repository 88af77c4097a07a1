"""What a model's attributes mean to the detectors: which one is the port, which counts the bytes sent, and so on.

Only names and units decide, never the order of the attributes.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from state.description import Model
from state.orientation import DIRECTION
from udfs.method.options import Options

LACKING = -1
ONE_WAY_FORMATS = (
    *("nfdump", "goflow2", "aws-vpc", "gcp-vpc", "pmacct", "silk", "suricata-netflow", "ecs-netflow"),
    *("ocsf-vpc", "akvorado"),
)
_SENT, _UNDIRECTED, _RECEIVED = 1, 0, -1


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_INITIATOR = _set("fwd fw forward orig originator src source client cli initiator init request req sender")
_RESPONDER = _set(
    "bwd bw backward back rev reverse resp responder response reply dst dest destination server srv receiver"
)
_SENDING = _set("sent send snd out outbound outgoing egress up upload uploaded uplink upstream ul tx transmitted")
_RECEIVING = _set(
    "received receive rcvd recv recvd rcv in inbound incoming ingress down download downloaded downlink downstream "
    "dl rx"
)
_BYTES = _set("bytes byte byts byt octets octet")
_SIZES = _set("len length size volume")
_PACKETS = _set("packets packet pkts pkt")
_TOTALS = _set("total tot sum")
_NO_TOTAL = _set(
    "header headers hdr mean avg average median max min std stddev var variance rate per sec second bps ratio pct "
    "percent share win window bulk blk subflow seg segment missed missing lost dropped retrans retransmitted "
    "entropy first last log kb mb gb kilo mega bits"
)
"""Words of statistics, of parts of a flow, and of other units."""
_NO_COUNT = _NO_TOTAL | _BYTES | _SIZES
_KNOWN_WORDS = _INITIATOR | _RESPONDER | _SENDING | _RECEIVING | _BYTES | _SIZES | _PACKETS | _TOTALS | _NO_TOTAL
_WORD = re.compile("|".join(sorted(_KNOWN_WORDS | _set("to from of ip num flow"), key=lambda word: (-len(word), word))))
_SHORTHANDS = {
    r"\b(s ?(?=byt)|(c 2 s|cs)\b)": "src ",
    r"\b(d ?(?=byt)|(s 2 c|sc)\b)": "dst ",
    r"\b(byte?s?) s$": r"\1 per second",
}
"""As in Argus's sbytes, a proxy's cs-bytes and CICFlowMeter's Bytes/s."""
_NETFLOW_IN, _NETFLOW_OUT = re.compile(r"(^| )(in ?bytes|ibyt)$"), re.compile(r"(^| )(out ?bytes|obyt)$")
"""NetFlow counts at the router: what comes in is from the flow's source. Others write bytes_in for the opposite."""

_DURATIONS = _set("duration dur td elapsed seconds secs")
_SECONDS = _set("s sec secs seconds")
_BESIDE_DURATION = _set("time in total conn connection session")
"""Neither "flow" nor "event": CICFlowMeter's is in microseconds, and that of ECS in nanoseconds."""
_PORTS = (
    r"(.* )?(d|ds|dst|dest|destination|resp|responder|server|service|target) ?(transport )?port( number)?",
    r"(.* )?(port ?(dst|dest|destination)|resp p)|(d|dst|dest) ?pt?",
    r"port",
)
_PROTOCOLS = (
    r"(.* )?(transport|(ip|l 4|transport) ?proto(col)?|iana number)",
    r"((conn|connection|flow) )?(proto(col)?|prot|pr)( ?(name|number|num|id|identifier|type))?",
)
"""Patterns for a name's words, the surest first."""


class Roles(NamedTuple):
    """Positions among the continuous attributes, and from `port` on among the categorical ones; or LACKING."""

    sent: int
    received: int
    """The bytes from and to the initiator. In a record whose `direction` is a reply, the two change places."""
    sent_packets: int
    received_packets: int
    duration: int
    """In seconds."""
    port: int
    protocol: int
    direction: int
    """The attribute that tells a request from a reply, in a format that has a record for each."""


class _Counts(NamedTuple):
    """The attributes that count bytes, and what the user should know about the choice."""

    sent: str | None
    received: str | None
    note: str | None = None


def _spaced(name: str) -> str:
    """Return a name's parts in lower case.

    >>> _spaced("flow.TotLen_FWD"), _spaced("src2dstIPBytes")
    ('flow tot len fwd', 'src 2 dst ip bytes')
    """
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)).lower()


def _words(name: str) -> list[str]:
    """Return a name's words, also where they are run together.

    >>> _words("bytes_toserver"), _words("SENTBYTE"), _words("dbytes"), _words("outlier")
    (['bytes', 'to', 'server'], ['sent', 'byte'], ['dst', 'bytes'], ['outlier'])
    """
    text = _NETFLOW_OUT.sub(" reverse bytes", _NETFLOW_IN.sub(" forward bytes", _spaced(name)))
    for shorthand, meaning in _SHORTHANDS.items():
        text = re.sub(shorthand, meaning, text)
    words: list[str] = []
    for part in text.split():
        words += found if "".join(found := _WORD.findall(part)) == part else [part]
    return words


def _way(name: str) -> int:
    """Tell which way the bytes go. The first end that is named has sent them, unless the name says it has not."""
    words = _words(name)
    verb = _RECEIVED if _RECEIVING & {*words} else _SENT if _SENDING & {*words} else _UNDIRECTED
    for before, word in zip(["", *words], words, strict=False):
        if word in _INITIATOR or word in _RESPONDER:
            end = _SENT if word in _INITIATOR else _RECEIVED
            return -end if before == "to" else end if before == "from" else end * (verb or _SENT)
    return verb


def _counts_bytes(name: str, unit: str) -> bool:
    words = set(_words(name))
    if words & _NO_TOTAL or unit not in ("", "bytes"):
        return False
    if words & _PACKETS and not words & _TOTALS:
        return False
    return bool(unit or words & _BYTES or (words & _SIZES and (words & _TOTALS or _way(name))))


def _plainest(names: Iterable[str]) -> str | None:
    return min(names, key=lambda name: (len(_words(name)), name), default=None)


def _byte_counts(unit_of: dict[str, str]) -> list[str]:
    """Where no name speaks of bytes, one that is only a direction, such as "sent", is taken to count them."""
    directions = _SENDING | _RECEIVING | _TOTALS
    return [name for name, unit in unit_of.items() if _counts_bytes(name, unit)] or [
        name for name, unit in unit_of.items() if not unit and _way(name) and {*_words(name)} <= directions
    ]


def _counts(model: Model, unit_of: dict[str, str], sent: str | None, received: str | None) -> _Counts:
    ways = {name: _way(name) for name in _byte_counts(unit_of) if name not in (sent, received)}
    # A flag that contradicts one name shows that the names are from the other end's point of view.
    turn = -1 if (sent and _way(sent) == _RECEIVED) or (received and _way(received) == _SENT) else 1
    is_named, undirected = bool(sent or received), sorted(name for name, way in ways.items() if not way)
    if ways and not is_named and model.format in ONE_WAY_FORMATS and DIRECTION not in model.oriented:
        return _Counts(None, None, "bytes sent cannot be told from bytes received: add direction to --categorical")
    sent = sent or _plainest(name for name, way in ways.items() if way * turn == _SENT)
    received = received or _plainest(name for name, way in ways.items() if way * turn == _RECEIVED)
    # Beside a count that is called the reverse one, as in IPFIX, the plain count is no total.
    if not sent and len(undirected) == 1 and (not received or {"rev", "reverse"} & {*_words(received)}):
        sent = undirected[0]
    note, flags = None, "--sent-field and --received-field"
    if not sent and not received and undirected:
        note = f"the names {', '.join(undirected)} do not tell bytes sent from bytes received: give {flags}"
    elif not is_named and not model.format and sent and _NETFLOW_IN.search(_spaced(sent)):
        note = f"{sent} is taken for the bytes that the source sent, as in NetFlow; {flags} change that"
    return _Counts(sent, received, note)


def _is_duration(name: str, unit: str) -> bool:
    words = set(_spaced(name).split())
    if unit:
        return unit == "s" and bool(words & _DURATIONS) and not words & (_NO_TOTAL - _SECONDS)
    beside = _BESIDE_DURATION | (_set("flow event") if words & _SECONDS else frozenset())
    return bool(words & _DURATIONS) and words <= _DURATIONS | _SECONDS | beside


def _matching(names: tuple[str, ...], patterns: tuple[str, ...]) -> str | None:
    matches = (_plainest(name for name in names if re.fullmatch(pattern, _spaced(name))) for pattern in patterns)
    return next(filter(None, matches), None)


def _position(names: tuple[str, ...], name: str | None) -> int:
    return names.index(name) if name in names else LACKING


def _units(model: Model, units: tuple[str, ...]) -> dict[str, str]:
    return dict.fromkeys(model.continuous, "") | dict(zip(model.continuous, units, strict=False))


@lru_cache(maxsize=16)
def _roles(model: Model, units: tuple[str, ...], sent_field: str | None, received_field: str | None) -> Roles:
    named = [name for name in (sent_field, received_field) if name]
    if len({*named} & {*model.continuous}) < len(named):
        raise ValueError("sent_field and received_field must be different continuous attributes of the model")
    unit_of = _units(model, units)
    sent, received, _ = _counts(model, unit_of, sent_field, received_field)
    of_packets = [name for name in unit_of if (words := {*_words(name)}) & _PACKETS and not words & _NO_COUNT]
    packets = (_plainest(name for name in of_packets if _way(name) == way) for way in (_SENT, _RECEIVED))
    duration = _plainest(name for name, unit in unit_of.items() if _is_duration(name, unit))
    port, protocol = _matching(model.categorical, _PORTS), _matching(model.categorical, _PROTOCOLS)
    direction = DIRECTION if DIRECTION in model.oriented else None
    return Roles(
        *(_position(model.continuous, name) for name in (sent, received, *packets, duration)),
        *(_position(model.categorical, name) for name in (port, protocol, direction)),
    )


def roles_of(model: Model, options: Options) -> Roles:
    return _roles(model, tuple(options.units), options.sent_field, options.received_field)


def note_on_bytes(model: Model, options: Options) -> str | None:
    """Return what had to be assumed or left open about which bytes are sent and which received."""
    return _counts(model, _units(model, options.units), options.sent_field, options.received_field).note
