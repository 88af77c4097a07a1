"""Sysmon's events give the same connections in each form in which they are exported."""

import json

import pytest

from tests.udfs.reading.formats.test_firewalls import EVENTS, LOGS, T, connections, text_of, xml
from tests.udfs.reading.helpers import read


@pytest.mark.parametrize("wrap", [lambda event: event, lambda event: {"Event": {"EventData": event}}])
def test_sysmon_as_json_is_in_utc_whatever_the_zone(tmp_path, wrap):
    got = read(tmp_path, text_of((json.dumps(wrap(event)) for event in EVENTS), ""), timezone="Asia/Tokyo")
    assert (connections(got, got.file.format), set(got.time), got.rejects) == (LOGS["sysmon"][1], {T * 10**6}, [])


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("wrap", [lambda data: {"Event": data}, lambda data: {"Payload": json.dumps(data)}])
def test_sysmon_as_json_that_was_converted_from_xml(tmp_path, wrap, indent):
    pairs = ([{"@Name": name, "#text": str(value)} for name, value in event.items()] for event in EVENTS)
    got = read(tmp_path, text_of((json.dumps(wrap({"EventData": {"Data": one}}), indent=indent) for one in pairs), ""))
    assert (connections(got, got.file.format), set(got.time), got.rejects) == (LOGS["sysmon"][1], {T * 10**6}, [])


def message(fields):
    return "Network connection detected:\r\nRuleName: -" + "".join(f"\r\n{name}: {it}" for name, it in fields.items())


@pytest.mark.parametrize(
    "text",
    [
        "".join(map(xml, EVENTS)),
        f'<?xml version="1.0"?>\r\n<Events>{"".join(map(xml, EVENTS))}</Events>\r\n',
        "".join(xml(event).replace("<Data", "\n  <Data") + "\n" for event in EVENTS),
        "\r\n\r\n".join(map(message, EVENTS)),
        "Level,Date and Time,Source\r\n" + "".join(f'Information,1/2/2023,a,"{message(one)}"\r\n' for one in EVENTS),
        '"Message","Id"\r\n' + "".join(f'"{message(event)}","3"\r\n' for event in EVENTS),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_sysmons_events_need_not_be_one_on_each_line(tmp_path, text, encoding):
    got = read(tmp_path, text.encode(encoding))
    assert (connections(got, got.file.format), set(got.time), got.rejects) == (LOGS["sysmon"][1], {T * 10**6}, [])
