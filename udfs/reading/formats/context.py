"""The records that give context: Zeek's dns, ssl and http logs, and Suricata's dns, tls, http and alert events."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from state.context import ALIAS, CONTEXT_SCHEMA, NAME, SIGNATURE
from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format, sensors_of
from udfs.reading.columns.names import (
    Items,
    is_address,
    listed,
    resolved,
    respelled,
    strings_under,
    to_host_names,
    to_signatures,
)
from udfs.reading.columns.times import NO_TIME
from udfs.reading.columns.values import as_mask
from udfs.reading.rejects import Fault
from udfs.reading.syntax.records import Field, find

SCHEMA = CONTEXT_SCHEMA.append(pa.field("sensor", pa.string()))
NO_CONTEXT = SCHEMA.empty_table()
_USUAL_SEVERITY = 3


def tagged(field: Field) -> Field:
    """Add the spellings of zeek-kafka, which puts each record under the name of its log."""
    return *field, *(f"{log}.{name}" for name in field for log in ("dns", "ssl", "http"))


_TS, _SERVER = tagged(("ts",)), tagged(("id.resp_h", "id_resp_h"))
_QUERY, _ANSWERS = ("query", "dns.query"), ("answers", "dns.answers")
_SERVER_NAME, _HOST = ("server_name", "ssl.server_name"), ("host", "http.host")
_REQUEST = ("method", "uri", "http.method", "http.uri")
"""Shippers add a `host` of their own to every log."""

_TIMESTAMP, _TYPE, _SOURCE, _DESTINATION = ("timestamp", "@timestamp"), ("event_type",), ("src_ip",), ("dest_ip",)
_RRNAME, _QUERIES, _RDATA = ("dns.rrname",), ("dns.queries",), ("dns.rdata",)
_GROUPED = ("dns.grouped.CNAME",), ("dns.grouped.A",), ("dns.grouped.AAAA",)
_TRANSACTION = ("flow_id",), ("dns.id",)
_ASKED_FOR = ("tls.sni", "quic.sni", "http.hostname")
_SIGNATURE, _SIGNATURE_ID, _SEVERITY = ("alert.signature",), ("alert.signature_id",), ("alert.severity",)


class _Found(NamedTuple):
    """Rows of context, by the positions of their records. One whose text is empty is dropped."""

    rows: np.ndarray
    kind: int
    destinations: pa.StringArray
    texts: pa.StringArray
    sources: pa.StringArray | None = None
    ids: np.ndarray | int = 0
    severities: np.ndarray | int = 0


def _server_names(servers: pa.Array, names: pa.Array, is_meant: np.ndarray) -> Iterator[_Found]:
    if len(rows := np.flatnonzero(is_meant & as_mask(names.is_valid()))):
        rows = rows[is_address(servers.take(rows))]
        yield _Found(rows, NAME, servers.take(rows), to_host_names(names.take(rows)))


def _lookups(queries: pa.Array, answers: Items) -> Iterator[_Found]:
    (rows, addresses), aliases = resolved(answers)
    yield _Found(rows, NAME, addresses, to_host_names(queries.take(rows)))
    yield _Found(rows, ALIAS, addresses, to_host_names(aliases))


def _from_zeek(columns: Columns) -> Iterator[_Found]:
    if columns.has(_ANSWERS):
        yield from _lookups(columns.raw(_QUERY), listed(columns.raw(_ANSWERS)))
    yield from _server_names(columns.raw(_SERVER), columns.raw(_SERVER_NAME), np.ones(len(columns), bool))
    yield from _server_names(columns.raw(_SERVER), columns.raw(_HOST), as_mask(columns.raw(_REQUEST).is_valid()))


def _eve_lookups(columns: Columns, is_dns: np.ndarray) -> Iterator[_Found]:
    """Version 1 has an event for each answer. Later ones list or group them, and version 3 lists the queries too."""
    rows = np.arange(len(columns))
    single = Items(rows, columns.raw(_RDATA)).where(as_mask(columns.raw(_RDATA).is_valid()))
    if len(single.rows):
        # Only a response's first event is under the name that was asked for.
        responses = pc.binary_join_element_wise(*(columns.raw(field).take(single.rows) for field in _TRANSACTION), " ")
        goes_on = np.append(False, as_mask(pc.equal(responses[1:], responses[:-1])))
        single = single._replace(rows=np.maximum.accumulate(np.where(goes_on, 0, single.rows)))
    detailed = columns.raw(_ANSWERS)
    grouped = (listed(pc.if_else(detailed.is_null(), columns.raw(field), None)) for field in _GROUPED)
    parts = [single, strings_under(detailed, "rdata"), *grouped]
    answers = Items(np.concatenate([part.rows for part in parts]), pa.concat_arrays([part.texts for part in parts]))
    order = np.argsort(answers.rows, kind="stable")
    order = order[is_dns[answers.rows[order]]]

    asked, first_query = strings_under(columns.raw(_QUERIES), "rrname"), np.full(len(rows), -1)
    having, firsts = np.unique(asked.rows, return_index=True)
    first_query[having] = firsts
    queries = pc.coalesce(columns.raw(_RRNAME), asked.texts.take(pa.array(first_query, mask=first_query < 0)))
    return _lookups(queries, Items(answers.rows[order], answers.texts.take(order)))


def _alerts(columns: Columns, is_alert: np.ndarray) -> _Found:
    sources, destinations = columns.raw(_SOURCE), columns.raw(_DESTINATION)
    rows = np.flatnonzero(is_alert & is_address(sources) & is_address(destinations))
    ids = np.clip(np.nan_to_num(columns.numbers(_SIGNATURE_ID)[rows]), 0, 2**32 - 1)
    severities = np.clip(np.nan_to_num(columns.numbers(_SEVERITY)[rows], nan=_USUAL_SEVERITY), 1, 255)
    texts = to_signatures(columns.raw(_SIGNATURE).take(rows))
    return _Found(rows, SIGNATURE, destinations.take(rows), texts, sources.take(rows), ids, severities)


def _from_eve(columns: Columns) -> Iterator[_Found]:
    """An alert repeats its flow's names, but may have its addresses the other way round. So only its own are taken."""

    def is_of(*types: str) -> np.ndarray:
        return as_mask(pc.is_in(columns.raw(_TYPE), pa.array(types)))

    if any(map(columns.has, (_RDATA, _ANSWERS, *_GROUPED))):
        yield from _eve_lookups(columns, is_of("dns"))
    yield from _server_names(columns.raw(_DESTINATION), columns.raw(_ASKED_FOR), is_of("tls", "quic", "http"))
    if columns.has(_SIGNATURE):
        yield _alerts(columns, is_of("alert"))


class _Tool(NamedTuple):
    name: str
    time: Field
    mark: Field
    """With the time, it tells an input of these records."""
    find: Callable[[Columns], Iterator[_Found]]


_ZEEK = _Tool("zeek", _TS, tagged(("query", "server_name", "cipher", "ssl_history", "uri", "method")), _from_zeek)
_SURICATA = _Tool("suricata", _TIMESTAMP, _TYPE, _from_eve)
_FIELDS = [
    *(_TS, _SERVER, _QUERY, _ANSWERS, _SERVER_NAME, _HOST, _REQUEST),
    *(_TIMESTAMP, _TYPE, _SOURCE, _DESTINATION, _RRNAME, _QUERIES, _RDATA, *_GROUPED, *_TRANSACTION, _ASKED_FOR),
    *(_SIGNATURE, _SIGNATURE_ID, _SEVERITY),
]


def gives_context(names: tuple[str, ...], *, is_header: bool) -> bool:
    """Tell by its fields whether an input may. A header has them all, but JSON leaves out those that have no value."""
    if is_header and all(find(field, names) is None for field in (_ANSWERS, _SERVER_NAME, _HOST)):
        return False
    return any(None not in (find(tool.time, names), find(tool.mark, names)) for tool in (_ZEEK, _SURICATA))


def context_fields(flows: Format) -> list[Field]:
    return [*_FIELDS, *[tagged(flows.sensor)] * bool(flows.sensor)]


def _read(tool: _Tool, columns: Columns, flows: Format) -> Iterator[pa.Table]:
    parts = [(found, pc.binary_length(found.texts).to_numpy() > 0) for found in tool.find(columns)]
    is_used = np.zeros(len(columns), bool)
    for found, has_text in parts:
        is_used[found.rows[has_text]] = True
    if not is_used.any():
        return
    times, sensors = columns.times(tool.time), sensors_of(columns, tagged(flows.sensor))
    columns.mark_bad_times(tool.time, is_used & (times == NO_TIME))
    is_used[list(columns.faults)] = False
    for (rows, kind, destinations, texts, sources, ids, severities), has_text in parts:
        addresses = [pa.repeat("", len(rows)) if sources is None else sources, destinations]
        if flows.name.startswith(_SURICATA.name) != (tool is _SURICATA):  # Only Suricata writes IPv6 in full.
            addresses = [respelled(column, in_full=tool is not _SURICATA) for column in addresses]
        kinds, numbers = np.full(len(rows), kind, np.uint8), np.full(len(rows), ids, np.uint32)
        values = times[rows], kinds, *addresses, texts, numbers, np.full(len(rows), severities, np.uint8)
        yield pa.table([*values, sensors.take(rows)], schema=SCHEMA).filter(has_text & is_used[rows])


def read_context(columns: Columns, flows: Format) -> tuple[list[pa.Table], list[Fault]]:
    """Return the context for flows of that format, as tables with SCHEMA, and the records that cannot be used."""
    is_eve, tables, faults = as_mask(columns.raw(_TYPE).is_valid()), list[pa.Table](), list[Fault]()
    for tool, is_own in ((_ZEEK, ~is_eve), (_SURICATA, is_eve)):
        if is_own.any():
            own = columns if is_own.all() else columns.without(~is_own)
            tables += _read(tool, own, flows)
            faults += own.faults.values()
    return tables, faults
