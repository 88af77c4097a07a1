"""Opening a description of any format version."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from state.codec import decode_description, encode_regime, unpack_components
from state.components import Components
from state.description import BINS, Description, History, Model
from state.framing import Arrays, unpack
from state.journal import Journals
from state.memories import Fields
from state.migrations.one_way import SUCCESSOR, orient_description
from state.model_header import check_model
from state.tables import Rows, row_type

_LACKING = {"learns_from": 0, "last_start": 0, "holds": [], "memories": {}}
_OF_PAIRS = "repeats", "new_ports", "periodic_flows", "bytes_sent", "bytes_received", "surprisal"
_OF_HOSTS = "flows", "new_destinations", "inbound_flows", "new_sources"


def _columns(names: str, *types: str) -> list[tuple[str, str]]:
    return list(zip(names.split(), types, strict=True))


_HOST = _columns(f"{' '.join(_OF_HOSTS)} clients contact_service first_seen", *["<u2"] * 6, "<u4")
_PAIR = _columns(" ".join(_OF_PAIRS), *["<u2"] * 6)
_PAIR += _columns("services flow_time gap size service is_answer", "<u4", "<u2", "<u2", "<u2", "u1", "u1")
_BASELINE = _columns("level baseline peak total since alerted held", *["<f4"] * 4, "<u4", "<u2", "<u2")
_BASELINE += _columns("held_peak repeated_peak partner", "<f4", "<f4", "<u8")
_HOST_TABLES = ("hosts", _HOST, 65_536), ("pairs", _PAIR, 81_920), ("baselines", _BASELINE, 16_384)
"""The tables of version 2, in the order of their logs."""


def successor_memory(components: Components, history: History, windows: int) -> Fields:
    """Return the memory of a baseline in training, which `udfs.relearning` keeps."""
    saved = np.frombuffer(encode_regime(components), np.uint8)
    return {"components": saved, "counts": history.counts, "flows": history.flows, "windows": windows}


def _by_statistic(values: np.ndarray) -> np.ndarray:
    columns = [(name, values.dtype, values.shape[1:]) for name in (*_OF_PAIRS, *_OF_HOSTS)]
    return np.frombuffer(values.tobytes(), columns)


def _hosts_of_version_2(watched: float, arrays: Arrays, journals: Journals) -> Fields:
    """It had four records in each statistic, in no order. They now stand for insiders and for strangers."""
    keys, levels, ratios = arrays.take("<u8", 10, 4), arrays.take("<f8", 10, 4), arrays.take("<f8", 10, 128)
    hosts: Fields = {"ratios": _by_statistic(ratios), "watched": _by_statistic(np.full(10, watched))}
    for field, records in (("peer_keys", keys), ("peer_levels", levels)):
        in_order = np.pad(np.take_along_axis(records, np.argsort(-levels), axis=1), ((0, 0), (0, 4)))
        hosts[field] = _by_statistic(np.stack([in_order, in_order], axis=1))
    for number, (field, columns, capacity) in enumerate(_HOST_TABLES):
        hosts[field] = journals.replay("hosts", field, number, Rows.empty(row_type(*columns), capacity))
    return hosts


def _with_version_2(description: Description, header: Any, arrays: Arrays, journals: Journals) -> Description:
    """Add what a head of version 2 holds after the previous window's components."""
    memories: dict[str, Fields] = {}
    if successor := header.get("successor"):
        history = History(arrays.take("<f8", 4, BINS), successor["flows"])
        components = unpack_components(successor["names"], arrays, description.model)
        memories[SUCCESSOR] = successor_memory(components, history, successor["windows"])
    memories["flows"] = {"counts": arrays.take("<f8", BINS), "mean": header["sustained"]}
    volume = dict(zip(("log_flows", "last_flows", "last_start", "deepest"), header["volume"], strict=True))
    memories["volume"] = volume | {"drops": arrays.take("<f8", 48)}
    if "hosts" in header:
        origin, now, watched = header["hosts"]
        memories["network"] = {"origin": origin, "now": now}
        memories["hosts"] = _hosts_of_version_2(watched, arrays, journals)
    return replace(description, memories=memories, last_start=volume["last_start"])


def open_description(
    head: bytes, regimes: Mapping[int, bytes], journals: Journals, model: Model
) -> tuple[Description, bool]:
    """Return the description, and whether its regimes were converted, so that they must be saved with the next head."""
    header, body = unpack(head)
    saved_model, arrays = check_model(header["model"], model), Arrays(body)
    description = decode_description(_LACKING | header, arrays, regimes, journals, saved_model)
    if "sustained" in header:
        description = _with_version_2(description, header, arrays, journals)
    if saved_model == model:
        return description, False
    successor = successor_memory(model.no_components(), History(np.zeros((4, BINS))), 0)
    return replace(orient_description(description, model), memories={SUCCESSOR: successor}), True
