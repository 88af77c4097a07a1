"""Small files that are recognised and read together give what they give one by one."""

import gzip
from dataclasses import replace

import pytest

from job.commands.inspection import inspect_files
from job.config import inputs
from job.config.inputs import open_files
from job.config.settings import Settings
from state.description import Model
from state.errors import UserError
from tests.udfs.operators.harness import Harness
from tests.udfs.reading.formats.test_formats import CASES, T, lines
from tests.udfs.reading.helpers import FLAGS, follower_of, polled, summary_of, write
from tests.udfs.reading.syntax.test_envelopes import ENVELOPES
from tests.udfs.reading.test_folders import conns, tar, tsv
from udfs.operators.read_files import ReadFiles, assign_splits
from udfs.reading import joining
from udfs.reading.columns.mapping import Format
from udfs.reading.detect import alike
from udfs.reading.flags import Flags
from udfs.reading.live import followed_files


@pytest.fixture(autouse=True)
def few_are_many(monkeypatch):
    monkeypatch.setattr(alike, "MANY_FILES", 0)


def outcome(folder, flags):
    try:
        found = inspect_files([str(folder)], Settings(**flags))
    except UserError as error:
        return str(error)
    got = summary_of(joined.batch for joined in joining.read_files(open_files([str(folder)], Flags(**flags))))
    flows = zip(*(column for name, column in vars(got).items() if name in ("time", "c0", "x0", "x1")), strict=True)
    names = sum(one["names"] for one in found["context"])
    return found | {"context": (names, got.context), "first_flows": sorted(map(str, flows))}


def check(folder, monkeypatch, files, **flags):
    write(folder, {f"{at}.log": content for at, content in enumerate(files)})
    together = outcome(folder, flags)
    monkeypatch.setattr(inputs, "recognise_alike", lambda *_: {})
    assert together == outcome(folder, flags)
    return together


def dns(second):
    return lines({"ts": T + second, "uid": "C", "query": f"{second}.example", "answers": ["192.0.2.1"]})


def csv(*times, header="time,port,bytes"):
    return "".join([f"{header}\n", *(f"{time},80,1\n" for time in times)])


def without(record, *names):
    return {name: value for name, value in record.items() if name not in names}


TSV, JSON = [tsv(9, 7, 8), tsv(4, 6, 5), tsv(1, 2, 3)], [lines(*conns(at, at + 1)) for at in (16, 13, 10)]
FOLDERS = {
    "each with its own disorder": [*TSV, gzip.compress(tsv(20)), tsv(21).rstrip(), b""],
    "a reject": [*TSV, tsv(20) + b"broken\n" + tsv(21)],
    "one cut off": [*TSV, gzip.compress(tsv(20, 21))[:-4]],
    "repeats": [*TSV, *JSON, TSV[1], lines(*conns(1, 2)), tsv(9, 30)],
    "other logs": [*JSON, dns(1), dns(2), dns(3), *[lines({"ts": T, "uid": "C", "name": "a"})] * 3, "hello\n"],
    "fewer keys": [*JSON, lines(*(without(one, "orig_bytes", "resp_bytes") for one in conns(1, 2, 3)))],
    "in an archive": [gzip.compress(tar({str(at): text for at, text in enumerate(TSV)}))],
}


@pytest.mark.parametrize("name", FOLDERS)
def test_zeek(tmp_path, monkeypatch, name):
    assert check(tmp_path, monkeypatch, FOLDERS[name])["flows"] >= 6


@pytest.mark.parametrize(
    "files",
    [
        [csv("13/03/2024 14:00"), csv("14/03/2024 14:00"), csv("03/15/2024 14:00")],
        [csv(T), csv(), csv(T + 1), csv(T + 2, header="time,bytes,port"), "A title\n" + csv(T + 3)],
        [csv(0, 5, 6), csv(7, 8), csv(T, 0, T + 1)],
        [csv(*(f"1{day}/03/2024 {hour}:00" for hour in (11, 12, 1) for _ in range(9))) for day in (5, 4, 3)],
    ],
)
def test_files_that_are_written_otherwise_than_their_neighbours(tmp_path, monkeypatch, files):
    assert check(tmp_path, monkeypatch, files, **FLAGS)["flows"] >= 3


@pytest.mark.parametrize("content", [*(case[0] for case in CASES.values()), *ENVELOPES.values()][::8])
def test_formats_and_envelopes(tmp_path, monkeypatch, content):
    check(tmp_path, monkeypatch, [content * 3] * 3)


def test_many_files_are_parsed_in_few_steps(tmp_path, monkeypatch):
    files = {f"conn.{at}.log": tsv(at) for at in range(60)} | {f"dns.{at}.log": dns(at) for at in range(60)}
    parsed, read = [], Format.read
    monkeypatch.setattr(Format, "read", lambda format_, columns: parsed.append(columns) or read(format_, columns))
    monkeypatch.setattr(joining, "BLOCK_BYTES", sum(map(len, files.values())) // 2)
    found = inspect_files([str(write(tmp_path, files))], Settings())
    assert (found["files"], found["flows"], sum(one["files"] for one in found["context"])) == (60, 60, 60)
    assert len(parsed) < 15


def test_a_line_that_comes_after_planning_is_rejected_under_its_own_file(tmp_path):
    folder = write(tmp_path, {f"{at}.csv": csv(T + at) for at in range(3)})
    tasks = assign_splits(open_files([str(folder)], Flags(**FLAGS)), 1)
    assert len({id(split.file.reader) for split in tasks[0]}) == 1
    write(folder, {"1.csv": csv(T + 1, "noon")})
    reader = Harness(ReadFiles(tasks, Model(10**7, ("port",), ("bytes",)), None))
    reader.process(0)
    assert [reject["origin"] for reject in reader.side["rejects"]] == [f"{folder}/1.csv:3"]
    assert (reader.metrics["cybercscope_flows_read"], reader.metrics["cybercscope_skipped"]) == (3, 3)


def test_under_a_named_zone_only_files_near_a_change_of_the_clocks_are_read_alone(tmp_path, monkeypatch):
    night = [csv(*(f"2024-10-27 02:{minute}:00" for minute in minutes)) for minutes in ((50, 10), (20, 40), (11, 12))]
    files, flags = [*night, *(csv(f"2024-07-0{day} 14:00:00") for day in (1, 2, 3))], {"timezone": "Europe/Berlin"}
    folder = write(tmp_path, {f"{at}.log": content for at, content in enumerate(files)})
    shared = alike.recognise_alike(sorted(folder.iterdir()), (), Flags(**FLAGS, **flags))
    assert [path.stem for path in shared] == ["3", "4", "5"]
    assert check(tmp_path, monkeypatch, files, **FLAGS, **flags)["flows"] == 9


def followed(folder):
    positions = {}
    got = polled(follower_of(folder), positions)
    return str(vars(got)), {identity: replace(one, last_seen=0) for identity, one in positions.items()}


@pytest.mark.parametrize("is_growing", [False, True])
@pytest.mark.parametrize("name", FOLDERS)
def test_followed_files_give_the_same_flows_and_saved_positions(tmp_path, monkeypatch, name, is_growing):
    folder = write(tmp_path / "logs", {f"{at}.log": content for at, content in enumerate(FOLDERS[name])})
    for path in folder.iterdir() if is_growing else ():
        path.touch()
    together = followed(folder)
    monkeypatch.setattr(alike, "MANY_FILES", 100)
    assert together == followed(folder)


def test_followed_files_are_recognised_many_at_a_time_before_any_is_read(tmp_path, monkeypatch):
    folder = write(tmp_path / "logs", {f"{at}.log": tsv(20 - at) for at in range(12)})
    monkeypatch.setattr(followed_files, "_FILES_AT_ONCE", 4)
    follower, positions = follower_of(folder), {}
    assert [list(follower.poll(positions, 0)) for _ in range(2)] == [[], []]
    (first,) = follower.poll(positions, 0)
    assert (first.block.name, len(positions)) == (f"{folder}/11.log", 12)
