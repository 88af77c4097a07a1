"""Saying what an input is, when it holds no flows that can be read, and what to do about it."""

import re
from collections.abc import Sequence

from udfs.reading.containers.opening import UnknownFormatError
from udfs.reading.detect.matching import GENERIC, no_such_field
from udfs.reading.detect.unwrapping import Candidate
from udfs.reading.flags import Flags
from udfs.reading.formats import LOGS
from udfs.reading.syntax.delimited import OPEN_CONNECTIONS, split_header
from udfs.reading.syntax.envelopes import is_syslog
from udfs.reading.syntax.json_lines import JsonLines

_SHOWN_LINES = 50
_VALUE = re.compile(r"[\d.:/ T+-]*\d[\d.:/ TZ+-]*|[\da-f]*:[\da-f]*:[\da-f:]+")
_ZEEK_LOGS = {"query": "dns", "uri": "http", "cipher": "ssl", "fuid": "files", "auth_attempts": "ssh", "note": "notice"}
"""By a field that tells each."""
_OTHER_MESSAGES = {
    "fortigate": (
        r'\blogid="?\d+\b.*\btype=',
        "FortiGate's log with no traffic lines: set `logtraffic all` in its policies",
    ),
    "panos": (
        r"\d,[\w-]*,(SYSTEM|THREAT|CONFIG|USERID|GLOBALPROTECT),",
        "PAN-OS logs with no traffic lines: forward the traffic log, in its default format",
    ),
    "cisco-asa": (
        r"%(ASA|FTD)-(\w+-)?\d-\d{6}",
        "Cisco's syslog with no teardowns or denials: set `logging trap informational`",
    ),
    "windows-firewall": (
        "#Software: Microsoft Windows Firewall",
        "Windows Firewall's log with no connections: turn on LogAllowed and LogBlocked",
    ),
}
"""By format, a pattern for the other lines that its producer writes, and what to say if there are only those."""


def _other_zeek_log(text: str, names: Sequence[str]) -> str | None:
    """Return its name, or an empty text if that is not known."""
    if path := re.search(r'(?m)^\s*#path.(\w+)|"_path":\s*"(\w+)"', text):
        return path[1] or path[2]
    if text.lstrip().startswith("#separator") or ("ts" in names and (text.startswith('{"ts":') or "uid" in names)):
        return next((log for name, log in _ZEEK_LOGS.items() if name in names), "")
    return None


def _has_no_header(lines: list[str]) -> bool:
    first = next((line for line in lines if line.strip() and not line.startswith("#")), "")
    cells = split_header(first, next((delimiter for delimiter in "\t,;|" if delimiter in first), " "))
    return 3 * sum(bool(_VALUE.fullmatch(cell)) for cell in cells) >= len(cells) > 1


def _advice(candidate: Candidate, flags: Flags) -> UnknownFormatError | None:
    block, place = candidate.records, candidate.envelope.describe()
    lines = [block.text(row) for row in range(min(len(block), _SHOWN_LINES))]
    text, names = "\n".join(lines), (JsonLines.of(block) or JsonLines()).names
    holds = f"{block.name} holds, {place}," if place else f"{block.name} holds"
    if (log := _other_zeek_log(text, names)) not in (None, "conn") and not flags.describe_a_format:
        what = f"Zeek's {log} log" if log else "one of Zeek's other logs"
        what += ", which repeats connections that are still open" * str(log).startswith(OPEN_CONNECTIONS)
        return UnknownFormatError(f"{holds} {what}: flows are in the conn log", "they are no flow logs", "zeek")
    if "event_type" in names and {"timestamp", "flow_id"} & set(names):
        step = "add `flow` to the types of eve-log in suricata.yaml"
        return UnknownFormatError(
            f"{holds} Suricata's EVE with no flow events: {step}", "they hold no flow events", "suricata"
        )
    if "@timestamp" in names and "destination.ip" in names and not flags.describe_a_format:
        step = "export Zeek's conn, Suricata's flow or NetFlow events"
        return UnknownFormatError(f"{holds} ECS events with no byte or packet counts: {step}", awaits="ecs")
    if "UtcTime" in names and not flags.describe_a_format:
        step = "include NetworkConnect in its configuration"
        return UnknownFormatError(f"{holds} Sysmon's events with no event 3: {step}", awaits="sysmon")
    if names:
        return None
    for format_, (pattern, what) in _OTHER_MESSAGES.items():
        if re.search(pattern, text):
            return UnknownFormatError(f"{holds} {what}", "they hold no connections", format_)
    if re.search(r"\b(CEF|LEEF):\d", text):
        return UnknownFormatError(f"{holds} CEF or LEEF: have the firewall send its default format")
    if re.search(r"(?m)^Date (first seen|flow start)|^\d{4}-\d\d-\d\d [\d:.]+ .*:[\d.]+ +<?-> ", text):
        return UnknownFormatError(f"{holds} nfdump's text for the terminal: export the flows with `nfdump -o csv`")
    if re.search(r'(?m)(?:\b[A-Za-z]\w*(?:=|:|"=>)[^\s=]+,? +"?){6}', text):
        step = "have the collector write JSON, as goflow2 does with `-format json`"
        return UnknownFormatError(f"{holds} key=value text: {step}")
    if not flags.header and _has_no_header(lines):
        step = "name its columns with --header, or keep the header line (zeek-cut needs -c for that)"
        return UnknownFormatError(f"{holds} records with no header: {step}", "they have no header (see --header)")
    return None


def why_not_read(name: str, candidates: list[Candidate], fields: Sequence[str], flags: Flags) -> UnknownFormatError:
    """`fields` are those of the input, as far as it has any."""
    if not candidates:
        return UnknownFormatError(no_such_field((str(flags.record_field),), fields, name))
    if flags.format in LOGS:
        return UnknownFormatError(f"{name} holds no connections of --format {flags.format}", awaits=flags.format)
    if advice := next(filter(None, (_advice(candidate, flags) for candidate in candidates)), None):
        return advice
    if flags.format == "auto" and not flags.time_field and is_syslog(candidates[0].records):
        step = "if they are still to come, give --format; for other records, --time-field and the fields to model"
        return UnknownFormatError(f"{name} holds syslog with no connections of a known format; {step}", awaits="auto")
    if flags.format not in ("auto", *GENERIC):
        return UnknownFormatError(f"{name} does not have the fields of --format {flags.format}")
    if flags.time_field:
        return UnknownFormatError(no_such_field((flags.time_field,), fields, name))
    step = "name its --time-field, --categorical and --continuous fields"
    step += ", or the --record-field that holds its records" * (len(candidates) > 1 and not flags.record_field)
    return UnknownFormatError(f"the format of {name} is not recognised: {step}")
