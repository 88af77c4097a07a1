"""Traffic and drivers that several tests share."""

import json
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks.traffic import model_for, windows_of
from job import synthetic
from job.results.files import read_results
from state.codec import encode_head, encode_regime
from state.description import Description
from state.journal import Journals
from state.memories import tables_of
from state.migrations.descriptions import open_description
from udfs.incidents.records import STATUSES
from udfs.incidents.tracker import Tracker
from udfs.lead_lists import final_leads, hourly_leads
from udfs.method.cyberscope.opsifi.tensor import infer_scales, make_tensor
from udfs.method.explain.profile import is_due
from udfs.method.options import Options
from udfs.method.step import step
from udfs.method.window import Window
from udfs.results import regime_line, score_record, switch_record
from udfs.rules.rules import Rules

MODEL = model_for()
UNITS = ("s", "bytes", "bytes", "bytes", "bytes", "s")
COMMAND = str(Path(sys.executable).with_name("cybercscope"))


def changing_traffic(phases, seed=0, start=synthetic.START):
    """Return ordinary traffic in phases: (attack or None, windows, flows a window, attack flows a window)."""
    random, tables = np.random.default_rng(seed), []
    for name, windows, flows, attack_flows in phases:
        tables.append(synthetic.ordinary(start, 30 * windows, flows / 30, random))
        if name:
            tables.append(synthetic.attack(name, start, 30 * windows, attack_flows / 30, random))
        start += 30 * windows
    return pa.concat_tables(tables).sort_by("Timestamp")


def traffic(*phases, flows=300, attack_flows=None, **others):
    """The same, with phases (attack, windows) of one volume."""
    return changing_traffic([(*phase, flows, attack_flows or flows) for phase in phases], **others)


def drive(windows, model=MODEL, description=None, **options):
    description, verdicts = description or Description.empty(model), []
    for window in windows_of(windows, model) if isinstance(windows, pa.Table) else windows:
        description, verdict = step(description, window, Options(units=UNITS, **options))
        verdicts.append(verdict)
    return description, verdicts


def encode(description):
    """Return its head, its regimes and the segments of its tables."""
    segments = (journals := Journals()).record(tables_of(description.memories))
    regimes = {id_: encode_regime(regime.components) for id_, regime in description.regimes.items()}
    return encode_head(description, journals), regimes, segments


def decode(head, regimes, model, segments=None):
    return open_description(head, regimes, Journals(segments), model)[0]


def host_tables(description):
    return [tables_of(description.memories)["hosts", field] for field in ("hosts", "pairs", "baselines")]


def without_addresses(flows, model=MODEL):
    return [replace(window, sources=None, destinations=None) for window in windows_of(flows, model)]


def window_of(ports, values, start=0):
    values = np.array(values, float).reshape(-1, len(ports))
    times = start + np.linspace(0, 29_999_999, len(ports)).astype(np.int64)
    return Window(start, times, [pa.array([str(port) for port in ports], pa.string())], values)


def tensor_of(window, scales=None):
    scales = infer_scales(np.zeros(len(window.values)), window) if scales is None else np.array(scales, float)
    return make_tensor(window, 30_000_000, scales)


def with_sensors(**tables):
    """Join the tables, with each one's name in the column Sensor."""
    return pa.concat_tables(
        table.append_column("Sensor", pa.repeat(name, len(table))) for name, table in tables.items()
    )


def expected_results(**tables):
    """Return what the method says with no JVM: the records of each kind, for each sensor's table."""
    results = defaultdict(list)
    for sensor, table in tables.items():
        after, tracker = Description.empty(MODEL), Tracker(sensor, MODEL)
        for window in windows_of(table, MODEL):
            before = after
            after, (verdict,) = drive([window], description=before)
            results["scores"].append(score_record(sensor, window, MODEL.window, verdict))
            results["switches"] += filter(None, [switch_record(sensor, window, verdict)])
            results["regimes"] += [json.loads(regime_line(sensor, after, UNITS))] if is_due(before, after) else []
            results["leads"] += hourly_leads(sensor, before, window.start, Rules())
            results["incidents"] += tracker.after_window(window.start, verdict, window)
        results["incidents"] += tracker.close_all("end_of_input")
        results["leads"] += final_leads(sensor, after, Rules())
    return {kind: in_order(records) for kind, records in results.items()}


def in_order(records):
    def place(record):
        if "id" in record:
            return record["start"], record["id"], STATUSES.index(record["status"]), record["end"]
        return record.get("window_start") or record["time"], record.get("rank")

    return sorted(records, key=lambda record: (record["sensor"], place(record)))


def results_in(folder, kinds=("scores", "switches", "regimes", "incidents", "leads")):
    return {kind: in_order(read_results(folder, kind)) for kind in kinds}


def cybercscope(*arguments, **options):
    return subprocess.run([COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def json_lines(flows):
    rows = flows.set_column(0, "Timestamp", flows["Timestamp"].cast(pa.string())).to_pylist()
    return [json.dumps(row).encode() for row in rows]
