"""Ids and context from a reader to the method, through the sort and through the late-data filter."""

import random
import time

import pytest
from pyflink.common import Row

from job.config.inputs import open_files
from job.config.model_folder import check_model_folder
from state.context import SIGNATURE
from state.fragments import CONTEXT
from state.model_file import ModelFolders
from tests.context import context, name, signature
from tests.udfs.operators.harness import Harness, WindowHarness, one_by_one
from tests.udfs.reading.formats.test_formats import ZEEK, lines
from tests.udfs.reading.helpers import follower_of, write
from tests.udfs.reading.test_context import ALERT, CLIENT, SERVER, SSL
from udfs.event_time import sorted_context, sorting
from udfs.event_time.late_data_filter import Limits
from udfs.method.context import names_of, signatures_of
from udfs.method.options import Options
from udfs.operators import filter_late_flows, read_files, score_windows
from udfs.operators.filter_late_flows import FilterLateFlows
from udfs.operators.follow_files import FollowFiles
from udfs.operators.read_files import ReadFiles, assign_splits
from udfs.operators.score_windows import ScoreWindows
from udfs.operators.sort_flows import SortFlows
from udfs.reading.detect.matching import declared_format
from udfs.reading.flags import Flags
from udfs.transport.context import MOST_ROWS, bounded

START, WINDOWS = 1_700_000_000, 12
MODEL = declared_format(Flags(format="zeek")).model(10**7, 4)
LIMITS = Limits(lateness=15 * 10**6, idle_timeout=10**9, sensor_ttl=10**11, max_sensors=64, max_window_flows=99)


def flows(windows=range(WINDOWS)):
    seconds = (10 * window + second for window in windows for second in range(7))
    return [ZEEK | {"ts": START + second, "uid": f"C{second}", "probe": "a"} for second in seconds]


def names(windows=range(WINDOWS), probe="a"):
    """Each comes after the last flow of its window."""
    return [SSL | {"ts": START + 10 * n + 9.9, "server_name": f"{probe}{n}.example", "probe": probe} for n in windows]


@pytest.fixture
def seen(monkeypatch):
    """By window, the server's best name, the number of its signatures, and the first id, as the method saw them."""
    seen, step = {}, score_windows.step_and_relearn

    def spy(description, window, *arguments, **options):
        signatures = signatures_of(description, SERVER, None, 0, 2**62)
        known = *names_of(description, SERVER)[:1], len(signatures), min(window.ids.to_pylist())
        seen[(window.start // 10**6 - START) // 10] = known
        return step(description, window, *arguments, **options)

    monkeypatch.setattr(score_windows, "step_and_relearn", spy)
    return seen


ALERTS = lines(ALERT | {"timestamp": START + 55, "probe": "a"})
EXPECTED = {n: (f"a{n}.example", int(n >= 5), f"C{10 * n}") for n in range(WINDOWS)}


def scorer(folders=None):
    return WindowHarness(ScoreWindows(MODEL, Options(), None, None, folders), MODEL)


def run_files(folder, files, tasks=1, folders=None):
    splits = assign_splits(open_files([str(write(folder, files))], Flags(key_field="probe")), tasks)
    reader, sorter, windows = (
        Harness(ReadFiles(splits, MODEL, None)),
        Harness(SortFlows(MODEL, 15 * 10**6)),
        scorer(folders),
    )
    for task in reversed(range(tasks)):
        reader.process(task)
    for run in reader.output:
        sorter.process(run, run[0])
    sorter.end_input()
    windows.send(sorter.output)
    return windows.output


@pytest.mark.parametrize("most_rows", [MOST_ROWS, 3])
@pytest.mark.parametrize("tasks", [1, 3])
def test_finite_context_is_known_with_its_window_and_changes_no_score(tmp_path, monkeypatch, seen, tasks, most_rows):
    monkeypatch.setattr(sorted_context, "MOST_ROWS", most_rows)
    monkeypatch.setattr(sorting, "_RUN_FLOWS", 5)
    monkeypatch.setattr(read_files, "_SORT_BYTES", 1)
    alone = run_files(tmp_path / "alone", {"conn.log": lines(*(flow | {"uid": None} for flow in flows()))})
    records = names(range(-50, 90)) + names(probe="never-has-flows")
    random.Random(tasks).shuffle(records)
    files = {"conn.log": lines(*flows()), "0.log": lines(*records[::2]), "z.log": lines(*records[1::2]), "eve": ALERTS}
    assert run_files(tmp_path / "logs", files, tasks) == alone
    assert seen == EXPECTED


def test_a_model_holds_the_context_of_its_last_windows_and_of_the_next_hour(tmp_path, seen):
    (model := tmp_path / "model").mkdir()
    files = {"conn.log": lines(*flows(range(6))), "ssl.log": lines(*names([0, 7, 999])), "eve": ALERTS}
    run_files(tmp_path / "first", files, folders=ModelFolders(target=model))
    assert seen[5] == ("a0.example", 1, "C50")
    folders = ModelFolders(model, check_model_folder(model, MODEL))
    run_files(tmp_path / "second", {"conn.log": lines(*flows([8]))}, folders=folders)
    assert seen[8] == ("a7.example", 1, "C80")


class Live:
    """The three operators of a followed folder. The filter and the window function fail after every step."""

    def __init__(self, folder):
        self.folder = write(folder, {"conn.log": lines(*flows([-1]))})
        self.follower = Harness(FollowFiles(follower_of(folder, key_field="probe"), MODEL, None))
        self.filter, self.windows, self.kinds = Harness(FilterLateFlows(MODEL, LIMITS, (), None)), scorer(), set()
        self.dropped = 0

    def add(self, files):
        write(self.folder, files)
        self.follower.process(Row(time.time()), 0)
        while self.follower.output:
            self.filter.process(element := self.follower.output.pop(0), element[0])
            self.pass_on()

    def pass_on(self):
        self.kinds |= {fragment.kind for fragment in one_by_one(self.filter.output)}
        self.dropped += self.filter.metrics["cybercscope_context_dropped"]
        self.windows.send(self.filter.output)
        self.filter.output.clear()
        for harness in (self.filter, self.windows):
            harness.checkpoint()
            harness.fail()

    def waiting_bytes(self):
        maps = (entries for (state, _), entries in self.filter.state.items() if state == "waiting-context")
        return sum(len(value) for entries in maps for value in entries.values())


def test_a_logged_window_keeps_its_context(tmp_path):
    live = Live(tmp_path / "logs")
    live.pass_on = lambda: None
    live.add({"ssl.log": lines(*names()), "eve": ALERTS, "conn.0.log": lines(*flows())})
    live.windows.send(one_by_one(live.filter.output))
    assert len(live.windows.state["window-log", "a"]) > 6
    learnt = live.windows.function._descriptions.load("a")
    live.windows.checkpoint()
    live.windows.fail()
    restored = live.windows.function._descriptions.load("a")
    assert len(names_of(learnt, SERVER)) > 1
    assert names_of(restored, SERVER) == names_of(learnt, SERVER)
    assert len(signatures_of(restored, SERVER, None, 0, 2**62)) == 1


def test_live_context_waits_for_its_window_across_failures(tmp_path, seen):
    live = Live(tmp_path / "logs")
    live.add({"ssl.log": lines(*names()), "eve": ALERTS})
    for window in range(0, WINDOWS, 4):
        live.add({f"conn.{window}.log": lines(*flows(range(window, window + 4)))})
    assert 0 < len(seen) < WINDOWS
    live.filter.end_input()
    live.pass_on()
    assert {window: known for window, known in seen.items() if window >= 0} == EXPECTED
    assert (live.waiting_bytes(), CONTEXT in live.kinds) == (0, False)


def test_a_live_flood_of_context_is_passed_on_early_or_counted(tmp_path, monkeypatch, seen):
    monkeypatch.setattr(filter_late_flows, "_MOST_CONTEXT_BYTES", 32 * 5000)
    live = Live(tmp_path / "logs")
    live.add({})
    live.add({"ssl.log": lines(*names(range(100)))})
    assert (CONTEXT in live.kinds, live.dropped, live.waiting_bytes() <= 5000) == (True, 0, True)
    live.add({"ssl.1.log": lines(*names(range(100), "never-has-flows"))})
    assert (live.dropped > 90, live.waiting_bytes() <= 2 * 5000) == (True, True)
    live.filter.end_input()
    live.pass_on()
    assert seen[-1][0].startswith("a9")
    assert {key for _, key in live.windows.state} == {"a"}


def test_a_flood_for_one_address_or_signature_leaves_the_others_their_rows():
    rare = [name("192.0.2.99", "rare.example", 0), signature(CLIENT, SERVER, 0, "rare", 2)]
    flood = [name(SERVER, f"{n}.example", 1 + n) for n in range(MOST_ROWS)]
    flood += [signature(f"10.{n}", SERVER, 1 + n) for n in range(MOST_ROWS)]
    kept = [tuple(row.values()) for row in bounded(context(*flood, *rare)).to_pylist()]
    assert (len(kept), set(rare) <= set(kept), flood[MOST_ROWS - 1] in kept) == (MOST_ROWS, True, True)
    assert sum(row[1] == SIGNATURE for row in kept) == MOST_ROWS // 2
