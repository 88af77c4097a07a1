"""`cybercscope inspect`: how an input is read, with the job's own readers and no JVM."""

import json
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from job.config.census import ROUND_LENGTHS, Census
from job.config.inputs import open_files
from job.config.inside import Inside
from job.config.setting_values import show_duration
from job.config.settings import Settings
from job.launcher.terminal import count
from state.errors import UserError
from state.orientation import REPLY
from udfs.method.explain.sentence import number, printable
from udfs.method.roles import LACKING
from udfs.method.sides import PRIVATE_NETWORKS
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Either, End, Time
from udfs.reading.flags import Flags
from udfs.reading.reader import InputFile
from udfs.reading.syntax.records import Field, find
from udfs.timestamps import iso_time

_SENSORS_SHOWN, _FILES_SHOWN = 5, 3


def _byte_attributes(format_: Format) -> list[str | None]:
    """Return the attributes that count the bytes sent and received."""
    names = (None if at == LACKING else list(format_.continuous)[at] for at in format_.roles[:2])
    return [None if name in format_.absent else name for name in names]


def _mapping(file: InputFile) -> dict[str, Any]:
    format_ = file.format

    def spelling(field: Field) -> str | None:
        return None if (at := find(field, file.names)) is None else file.names[at]

    def formula(part: Any) -> str:
        if isinstance(part, Either):
            part = part.better if all(map(spelling, part.better.fields)) else part.otherwise
        if isinstance(part, End) and "duration" in format_.absent:
            part = Time(part.first)
        return part.formula.format(*(spelling(field) or field[0] for field in part.fields))

    sent, received = _byte_attributes(format_)
    is_one_way = format_.roles.direction != LACKING
    return {
        "time": formula(format_.time),
        "sensor": spelling(format_.sensor),
        "categorical": {name: formula(part) for name, part in format_.categorical.items()},
        "continuous": {
            name: {"from": formula(part), "unit": part.unit}
            for name, part in format_.continuous.items()
            if name not in format_.absent
        },
        "source": next(filter(None, map(spelling, format_.source)), None),
        "destination": next(filter(None, map(spelling, format_.destination)), None),
        "sent": sent,
        "received": received or (sent if is_one_way else None),
        "one_way": is_one_way,
    }


def _example(flow: dict[str, Any], file: InputFile) -> dict[str, Any]:
    values = {name: flow[f"x{m}"] for m, name in enumerate(file.format.continuous) if name not in file.format.absent}
    shown = {name: float(f"{value:.12g}") if 0 <= value < 1e308 else None for name, value in values.items()}
    sent, received = (None if name is None else shown[name] for name in _byte_attributes(file.format))
    if (direction := file.format.roles.direction) != LACKING and flow[f"c{direction}"] == REPLY:
        sent, received = received, sent
    return {
        "time": iso_time(flow["time"]),
        **{name: flow[name] or None for name in ("sensor", "source", "destination")},
        "categorical": {name: flow[f"c{c}"] or None for c, name in enumerate(file.format.categorical)},
        "continuous": shown,
        "sent_bytes": sent,
        "received_bytes": received,
    }


def inspect_files(inputs: Sequence[str], settings: Settings) -> dict[str, Any]:
    if any("://" in name for name in inputs):
        raise UserError("inspect reads files only: save some of the topic's messages to one")
    notes: list[str] = []
    files = open_files(inputs, settings.part(Flags), notes.append)
    inside = Inside()
    census = Census.of(files, None if settings.home_networks else inside.add, with_context=True)
    found: dict[str, Any] = {
        "schema": 1,
        "format": files[0].format.name,
        "files": sum(file.holds_flows for file in files),
        "flows": census.flows,
        "rejected": census.reasons.total(),
        "skipped": census.skipped,
        "sensors": len(census.sensors),
        **dict.fromkeys(["first_time", "last_time", "disorder_seconds", "suggested"]),
        "mapping": _mapping(files[0]),
        "inside": {
            "from_flag": bool(settings.home_networks),
            "networks": list(settings.home_networks or PRIVATE_NETWORKS),
            "marked_flows": inside.marked_flows,
            "addresses": inside.main_addresses(),
        },
        "context": [{"file": path, **counts} for path, counts in census.context.items()],
        "notes": [note.removeprefix("note: ") for note in notes],
        "first_flows": [_example(flow, files[0]) for flow in census.examples],
        "rejects_by_reason": dict(census.reasons),
        "first_rejects": [reject._asdict() for reject in census.rejects],
    }
    if census.flows:
        window, needed = census.suggest_window(), census.lag(0.995) * 10**6
        flows, lateness = (
            census.window_flows(window),
            next((length for length in ROUND_LENGTHS[:-2] if length >= needed), None),
        )
        found["first_time"], found["last_time"] = iso_time(int(census.first)), iso_time(int(census.last))
        found["disorder_seconds"] = {"median": census.lag(0.5), "p99": census.lag(0.99), "most": census.lag(1)}
        found["suggested"] = {
            "window": show_duration(window),
            "windows": len(flows),
            "flows_per_window": int(np.median(flows)),
            "lateness": lateness and show_duration(lateness),
        }
    return found


def _bytes_lines(mapping: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for way, record in (("sent", "request"), ("received", "reply")):
        name = mapping["sent" if mapping["one_way"] and mapping["sent"] else way]
        origin = name and mapping["continuous"][name]["from"] + f" of a {record}" * mapping["one_way"]
        yield way, origin or f"unknown; --{way}-field names these bytes"


def _inside_lines(inside: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if inside["from_flag"]:
        yield "inside", f"{', '.join(inside['networks'])}, from --home-networks"
        return
    yield "inside", f"private addresses: {', '.join(inside['networks'])}"
    marked, addresses = inside["marked_flows"], list(inside["addresses"].items())
    yield "", f"the ends marked as local in {count(marked, 'record')}" if marked else "no record marks a local end"
    for sensor, address in addresses[:_SENSORS_SHOWN]:
        yield "", f"{address}, which is party to most flows of the sensor {sensor} that have no other end inside"
    if len(addresses) > _SENSORS_SHOWN:
        yield "", f"such an address for {count(len(addresses) - _SENSORS_SHOWN, 'more sensor')}, which --json lists"
    yield "", "--home-networks changes that"


def _context_lines(context: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    for kind in ("names", "signatures"):
        if files := sorted((one for one in context if one[kind]), key=lambda one: -one[kind]):
            shown = ", ".join(PurePath(one["file"]).name for one in files[:_FILES_SHOWN])
            more = sum(one.get("files", 1) for one in files) - len(files[:_FILES_SHOWN])
            shown += f" and {more:,} more" * (more > 0)
            yield kind, f"{sum(one[kind] for one in files):,} with their repeats, from {shown}"


def _lines(found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    mapping = found["mapping"]
    yield "format", f"{found['format']}, {count(found['files'], 'file')}"
    reasons = ", ".join(f"{lines:,} {reason}" for reason, lines in found["rejects_by_reason"].items())
    yield "flows", f"{found['flows']:,} from {count(found['sensors'], 'sensor')}"
    yield "rejected", f"{found['rejected']:,}" + f" ({reasons})" * bool(reasons)
    yield from (("", f"{attribute['origin']}: {attribute['detail']}") for attribute in found["first_rejects"])
    yield "skipped", f"{found['skipped']:,}"
    yield from _context_lines(found["context"])
    yield from (("note", note) for note in found["notes"])
    yield "mapping", f"{'time':14}{mapping['time']}"
    yield from (("", f"{name:14}{mapping[name]}") for name in ("sensor", "source", "destination") if mapping[name])
    yield from (("", f"{name:13} {formula} (categorical)") for name, formula in mapping["categorical"].items())
    for name, attribute in mapping["continuous"].items():
        yield "", f"{name:13} {attribute['from']}" + f" ({attribute['unit']})" * bool(attribute["unit"])
    yield from _bytes_lines(mapping)
    yield from _inside_lines(found["inside"])
    if not found["flows"]:
        return
    yield "span", f"{found['first_time']} to {found['last_time']}"
    yield (
        "disorder",
        "half of the flows trail the newest by up to {median} s, 99% by {p99} s, all by {most} s".format(
            **found["disorder_seconds"]
        ),
    )
    for at, flow in enumerate(found["first_flows"]):
        values = flow["categorical"] | {name: value and number(value) for name, value in flow["continuous"].items()}
        shown = " ".join(f"{name}={'-' if value is None else value or 0}" for name, value in values.items())
        yield "" if at else "first flows", f"{flow['time']} {shown}"
    advice = found["suggested"]
    windows, flows = count(advice["windows"], "window"), count(advice["flows_per_window"], "flow")
    yield (
        "suggested",
        f"--window {advice['window']}: {windows} of about {flows}",
    )
    live = f"--lateness {advice['lateness']}" if advice["lateness"] else "no --lateness is enough"
    yield "", f"{live} if it is read live; a run over finite files needs none"


def inspect(inputs: Sequence[str], settings: Settings, *, as_json: bool) -> None:
    found = inspect_files(inputs, settings)
    print(
        json.dumps(found, indent=2)
        if as_json
        else "\n".join(printable(f"{name:13}{text}") for name, text in _lines(found))
    )
