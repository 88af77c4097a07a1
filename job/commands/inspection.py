"""`cybercscope inspect`: how an input is read, with the job's own readers and no JVM."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from job.config.inputs import open_files
from job.config.setting_values import microseconds, show_duration
from job.config.settings import Settings
from job.launcher.terminal import count
from state.errors import UserError
from udfs.kernels.ordering import runs
from udfs.method.constants import WARM_UP
from udfs.method.explain.sentence import number, printable
from udfs.reading.batch import Batch, Reject
from udfs.reading.detect.recognition import InputFile
from udfs.reading.fields import Field, find
from udfs.reading.flags import Flags
from udfs.timestamps import iso_time

_ROUND = [
    microseconds(text) for text in ("1s", "5s", "10s", "30s", "1m", "2m", "5m", "10m", "15m", "30m", "1h", "6h", "1d")
]
_WANTED_FLOWS, _EXAMPLES = 50, 3


class _Census:
    """Counts of an input, in memory that grows with its span of time and not with its flows."""

    def __init__(self) -> None:
        self.flows = self.skipped = 0
        self.first, self.last = math.inf, -math.inf
        self.reasons: Counter[str] = Counter()
        self.rejects: list[Reject] = []
        self.examples: list[dict[str, Any]] = []
        self.newest: dict[str, int] = {}
        self.lags: Counter[int] = Counter()
        """Flows by the whole seconds, rounded up to two digits, that they trail their sensor's newest in the file."""
        self.seconds: list[pa.Table] = []

    def add(self, batch: Batch) -> None:
        self.flows, self.skipped = self.flows + len(batch.flows), self.skipped + batch.skipped
        self.reasons.update(reject.reason for reject in batch.rejects)
        self.rejects += batch.rejects[: _EXAMPLES - len(self.rejects)]
        if not len(batch.flows):
            return
        flows = batch.flows.take(np.argsort(batch.rows, kind="stable"))
        self.examples += flows[: _EXAMPLES - len(self.examples)].to_pylist()
        times, sensors = flows["time"].to_numpy(), flows["sensor"].combine_chunks().dictionary_encode()
        self.first, self.last = min(self.first, int(times.min())), max(self.last, int(times.max()))
        codes, names = sensors.indices.to_numpy(), sensors.dictionary.to_pylist()
        order, lags = np.argsort(codes, kind="stable"), np.empty(len(times))
        for first, end in runs(codes[order]):
            name, sensor_times = names[codes[order[first]]], times[order[first:end]]
            newest = np.maximum(np.maximum.accumulate(sensor_times), self.newest.get(name, 0))
            self.newest[name], lags[first:end] = int(newest[-1]), np.ceil((newest - sensor_times) / 1e6)
        step = 10 ** np.maximum(np.floor(np.log10(np.maximum(lags, 1))) - 1, 0)
        values, counts = np.unique((np.ceil(lags / step) * step).astype(np.int64), return_counts=True)
        self.lags.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
        by_second = pa.table({"sensor": flows["sensor"], "second": times // 10**6})
        self.seconds.append(by_second.group_by(["sensor", "second"]).aggregate([([], "count_all")]))

    def lag(self, share: float) -> int:
        values = sorted(self.lags)
        return values[int(np.searchsorted(np.cumsum([self.lags[value] for value in values]), share * self.flows))]

    def window_flows(self, window: int) -> np.ndarray:
        seconds = pa.concat_tables(self.seconds)
        windows = seconds.append_column("window", [seconds["second"].to_numpy() * 10**6 // window])
        return windows.group_by(["sensor", "window"]).aggregate([("count_all", "sum")])["count_all_sum"].to_numpy()

    def suggest_window(self) -> int:
        """Return the shortest round window of 10 s or more that mostly holds enough flows and leaves enough windows."""
        best = _ROUND[2]
        for window in _ROUND[2:]:
            flows = self.window_flows(window)
            if len(flows) < 2 * WARM_UP:
                break
            best = window
            if np.median(flows) >= _WANTED_FLOWS:
                break
        return best


def _mapping(file: InputFile) -> dict[str, Any]:
    format_ = file.format

    def spelling(field: Field) -> str | None:
        return None if (at := find(field, file.names)) is None else file.names[at]

    def formula(part: Any) -> str:
        return part.formula.format(*(spelling(field) or field[0] for field in part.fields))

    return {
        "time": formula(format_.time),
        "sensor": spelling(format_.sensor),
        "categorical": {name: formula(part) for name, part in format_.categorical.items()},
        "continuous": {name: {"from": formula(part), "unit": part.unit} for name, part in format_.continuous.items()},
        "source": next(filter(None, map(spelling, format_.source)), None),
        "destination": next(filter(None, map(spelling, format_.destination)), None),
    }


def _example(flow: dict[str, Any], file: InputFile) -> dict[str, Any]:
    values = {name: flow[f"x{m}"] for m, name in enumerate(file.format.continuous)}
    return {
        "time": iso_time(flow["time"]),
        **{name: flow[name] or None for name in ("sensor", "source", "destination")},
        "categorical": {name: flow[f"c{c}"] or None for c, name in enumerate(file.format.categorical)},
        "continuous": {name: float(f"{value:.12g}") if 0 <= value < 1e308 else None for name, value in values.items()},
    }


def inspect_files(inputs: Sequence[str], settings: Settings) -> dict[str, Any]:
    if any("://" in name for name in inputs):
        raise UserError("inspect reads files only: save some of the topic's messages to one")
    notes: list[str] = []
    files, census, sensors = open_files(inputs, settings.part(Flags), notes.append), _Census(), set[str]()
    for file in files:
        census.newest = {}
        for batch in file.read():
            census.add(batch)
        sensors |= census.newest.keys()
    found: dict[str, Any] = {
        "schema": 1,
        "format": files[0].format.name,
        "files": len(files),
        "flows": census.flows,
        "rejected": census.reasons.total(),
        "skipped": census.skipped,
        "sensors": len(sensors),
        **dict.fromkeys(["first_time", "last_time", "disorder_seconds", "suggested"]),
        "mapping": _mapping(files[0]),
        "notes": [note.removeprefix("note: ") for note in notes],
        "first_flows": [_example(flow, files[0]) for flow in census.examples],
        "rejects_by_reason": dict(census.reasons),
        "first_rejects": [reject._asdict() for reject in census.rejects],
    }
    if census.flows:
        window, needed = census.suggest_window(), census.lag(0.995) * 10**6
        flows, lateness = (
            census.window_flows(window),
            next((length for length in _ROUND[:-2] if length >= needed), None),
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


def _lines(found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    mapping = found["mapping"]
    yield "format", f"{found['format']}, {count(found['files'], 'file')}"
    reasons = ", ".join(f"{lines:,} {reason}" for reason, lines in found["rejects_by_reason"].items())
    yield "flows", f"{found['flows']:,} from {count(found['sensors'], 'sensor')}"
    yield "rejected", f"{found['rejected']:,}" + f" ({reasons})" * bool(reasons)
    yield from (("", f"{attribute['origin']}: {attribute['detail']}") for attribute in found["first_rejects"])
    yield "skipped", f"{found['skipped']:,}"
    yield from (("note", note) for note in found["notes"])
    yield "mapping", f"{'time':14}{mapping['time']}"
    yield from (("", f"{name:14}{mapping[name]}") for name in ("sensor", "source", "destination") if mapping[name])
    yield from (("", f"{name:13} {formula} (categorical)") for name, formula in mapping["categorical"].items())
    for name, attribute in mapping["continuous"].items():
        yield "", f"{name:13} {attribute['from']}" + f" ({attribute['unit']})" * bool(attribute["unit"])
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
