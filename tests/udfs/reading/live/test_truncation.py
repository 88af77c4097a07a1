"""A followed log under logrotate's copytruncate. Each flow's time is its number, so a loss or a repeat shows."""

import gzip
import json
import os
import time
from types import SimpleNamespace

import pytest
from pyflink.common import Row

from job.config.plan import make_plan
from job.config.settings import Settings
from state.description import Model
from state.errors import UserError
from state.file_positions import FILE_POSITIONS, FilePosition
from tests.udfs.operators.harness import Harness
from tests.udfs.reading.helpers import as_files, follower_of
from udfs.operators.counters import WORKER_NOTES
from udfs.operators.follow_files import FollowFiles
from udfs.reading.detect import alike
from udfs.reading.flags import Flags
from udfs.reading.live import follower as following
from udfs.reading.live.follower import Follower, Read
from udfs.reading.live.truncation import Note
from udfs.reading.rejects import Reject

T = 1_700_000_000
MODEL = Model(10_000_000, ("port",), ())
CSV_FLAGS = {"time_field": "time", "categorical": ("port",)}
ZEEK_NAMES = [
    "ts",
    "uid",
    "id.orig_h",
    "id.resp_h",
    "id.resp_p",
    "proto",
    "duration",
    "orig_bytes",
    "resp_bytes",
    "conn_state",
]
ZEEK_VALUES = ['"C', "10.0.0.1", "192.0.2.1", 443, "tcp", 0, 100, 900, "SF"]


def clock(number, form):
    return time.strftime(form, time.gmtime(T + number))


def zeek_header(log, names):
    return f"#separator \\x09\n#path\t{log}\n#fields\t" + "\t".join(names) + "\n#types\ttime\n"


LOGS = {
    # The header, and the line of a flow.
    "zeek": (zeek_header("conn", ZEEK_NAMES), lambda n: "\t".join(map(str, [T + n, *ZEEK_VALUES]))),
    "csv": ("source,time,port\n", lambda n: f"192.168.0.1,{T + n},443"),
    "aws": (
        # As wide as the default, which is assumed without a header, but with the ports the other way round.
        "version account-id interface-id srcaddr dstaddr dstport srcport protocol packets bytes start end action "
        "log-status\n",
        lambda n: f"2 123456789012 eni-1 10.0.0.1 192.0.2.1 443 80 6 3 100 {T} {T + n} ACCEPT OK",
    ),
    "argus": (
        "StartTime,Dur,Proto,SrcAddr,Sport,Dir,DstAddr,Dport,State,sTos,dTos,TotPkts,TotBytes,SrcBytes\n",
        lambda n: clock(n, "%Y/%m/%d %H:%M:%S.000000") + ",0,tcp,10.0.0.1,40000,   ->,192.0.2.1,443,FIN,0,0,7,900,100",
    ),
    "windows-firewall": (
        "#Version: 1.5\n#Software: Microsoft Windows Firewall\n#Fields: date time action protocol src-ip dst-ip\n\n",
        lambda n: clock(n, "%Y-%m-%d %H:%M:%S") + " ALLOW TCP 10.0.0.1 192.0.2.1 40000 443 0 - 0 0 0 - - - SEND",
    ),
    "json": ("", lambda n: json.dumps(dict(zip(ZEEK_NAMES, [T + n, *ZEEK_VALUES], strict=True)))),
}


class Log:
    """A writer that never opens its file again, logrotate, and a follower that may be restarted before each look."""

    def __init__(self, tmp_path, kind="zeek", *, restarts=False, appends=True):
        self.folder, self.restarts, self.kind = tmp_path / "logs", restarts, kind
        self.folder.mkdir()
        self.path, self.count, self.copies = self.folder / "conn.log", 0, 0
        self.writer = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_APPEND * appends)
        self.flags = CSV_FLAGS if kind == "csv" else {}
        self.write(LOGS[kind][0] + self.lines(3))
        self.format = as_files(self.folder, **self.flags).format
        self.follower, self.positions = None, {}
        self.got = SimpleNamespace(flows=[], ports=set(), rejects=[], notes=[], names=[])

    def lines(self, count):
        self.count += count
        return "".join(LOGS[self.kind][1](number) + "\n" for number in range(self.count - count, self.count))

    def write(self, text):
        os.write(self.writer, text.encode())

    def add(self, count):
        self.write(self.lines(count))

    def rotate(self, *, pack=bytes, keeps_copy=True):
        self.copies += 1
        if keeps_copy:
            name = f"conn.log.{self.copies}" + ".gz" * (pack is not bytes)
            (self.folder / name).write_bytes(pack(self.path.read_bytes()))
        os.truncate(self.path, 0)

    def finish(self):
        for path in self.folder.iterdir():
            os.utime(path, (0, 0))

    def look(self, seconds=60):
        if self.restarts or not self.follower:
            self.follower = Follower([str(self.folder)], Flags(**self.flags), self.format)
            self.positions = FILE_POSITIONS.decode(FILE_POSITIONS.encode(self.positions, MODEL), MODEL)
        for read in self.follower.poll(self.positions, seconds):
            if isinstance(read, Read):
                self.got.flows += [time // 10**6 - T for time in read.batch.flows["time"].to_pylist()]
                self.got.ports |= set(read.batch.flows["c0"].to_pylist())
                self.got.rejects += read.batch.rejects
                self.got.names += read.batch.context["time"].to_pylist()
            elif isinstance(read, Reject):
                self.got.rejects.append(read)
            else:
                self.got.notes.append(read.text if isinstance(read, Note) else f"{read.path.name}: {read.since}")
        return self.got

    def settled(self):
        self.look()
        self.finish()
        return self.look()

    def is_whole(self):
        got = self.settled()
        assert (got.flows, got.rejects, len(got.ports)) == (list(range(self.count)), [], 1)
        assert all("has no header, and is read under" in note for note in got.notes)
        return True


RESTARTS = pytest.mark.parametrize("restarts", [False, True])


@pytest.mark.parametrize(
    ("kind", "restarts", "appends"),
    [(kind, kind != "argus", kind != "csv") for kind in LOGS] + [("zeek", False, False), ("json", False, False)],
)
def test_every_flow_is_read_once_over_three_rotations(tmp_path, kind, restarts, appends):
    log = Log(tmp_path, kind, restarts=restarts, appends=appends)
    log.look()
    for pack, sees_it_empty in ((bytes, True), (gzip.compress, False), (bytes, False)):
        log.add(2)  # Only the copy has these.
        log.rotate(pack=pack)
        if sees_it_empty:
            log.look()
        log.add(20 * log.copies)  # It grows past the old offset.
        log.look()
    assert log.is_whole()


@RESTARTS
def test_copies_that_were_never_seen_are_read_in_order(tmp_path, restarts):
    log = Log(tmp_path, restarts=restarts)
    for pack in (gzip.compress, bytes):
        log.rotate(pack=pack)
        log.add(3)
    assert log.is_whole()


def test_many_files_that_lack_a_header_are_not_taken_for_the_default_layout(tmp_path, monkeypatch):
    monkeypatch.setattr(alike, "MANY_FILES", 0)
    log = Log(tmp_path, "aws")
    for _ in range(3):
        log.rotate()
        log.add(2)
    assert log.is_whole()


def test_the_header_that_was_last_in_force_is_lent_and_a_new_one_goes_before_it(tmp_path):
    log = Log(tmp_path, "csv", restarts=True)
    for text in (f"time,port,source\n{T + 3},443,a\n", f"{T + 4},443,a\n", f"port,time,source\n443,{T + 5},a\n"):
        log.write(text)
        log.look()
        log.rotate()
    log.write(f"443,{T + 6},a\n")
    log.count = 7
    assert log.is_whole()


def test_a_header_with_no_record_yet_outlasts_a_truncation_and_a_quiet_week(tmp_path, monkeypatch):
    log = Log(tmp_path, restarts=True)
    os.truncate(log.path, len(LOGS["zeek"][0]))
    log.count = 0
    log.look()
    log.rotate(keeps_copy=False)
    later = time.time() + 7 * 86_400
    monkeypatch.setattr(following, "time", SimpleNamespace(time=lambda: later, monotonic=time.monotonic))
    log.look()
    log.add(2)
    assert log.is_whole()


@pytest.mark.parametrize("appends", [False, True])
def test_a_truncation_in_the_middle_of_a_backlog(tmp_path, monkeypatch, appends):
    monkeypatch.setattr(following, "_BLOCK_BYTES", 1)
    monkeypatch.setattr("udfs.reading.containers.compression.CHUNK", 4096)
    log = Log(tmp_path, appends=appends)
    log.add(400)
    assert 0 < len(log.look(0).flows) < 400
    log.rotate()
    log.add(500)
    log.look()
    assert log.is_whole()


@pytest.mark.parametrize(("kind", "cut"), [("csv", 1), ("csv", -2), ("zeek", 4), ("zeek", 30), ("json", 30)])
def test_a_split_line_is_rejected_and_no_half_passes_for_a_flow(tmp_path, kind, cut):
    log = Log(tmp_path, kind, restarts=kind == "csv")
    line = log.lines(1)
    log.write(line[:cut])
    log.look()
    log.rotate(pack=gzip.compress)
    log.write(line[cut:])
    if kind != "json":
        log.look()
    log.add(2)
    got = log.settled()
    assert (got.flows, sorted(reject.text for reject in got.rejects)) == (
        [0, 1, 2, 4, 5],
        sorted([line[:cut], line[cut:-1]]),
    )


@RESTARTS
def test_with_no_copy_a_possible_loss_is_a_note_and_a_certain_one_a_reject(tmp_path, restarts):
    log = Log(tmp_path, restarts=restarts)
    for unfinished in ("", "17000"):
        log.write(unfinished)
        log.look()
        log.rotate(keeps_copy=False)
        log.add(2)
        got = [log.look() for _ in range(3)][-1]
    assert got.flows == list(range(7))
    assert sum("after 7 lines were read, and no copy of it is followed" in note for note in got.notes) == 1
    assert [(reject.origin, "at least 5 bytes are lost" in reject.detail) for reject in got.rejects] == [
        (f"{log.path}:3", True)
    ]


def test_names_go_on_under_their_own_header_and_no_other_log_gets_that_of_the_flows(tmp_path):
    log = Log(tmp_path, restarts=True)
    dns, other = log.folder / "dns.log", log.folder / "ntp.log"
    dns.write_text(zeek_header("dns", ["ts", "query", "answers"]) + f"{T}\ta.example\t192.0.2.1\n")
    log.look()
    dns.write_text(f"{T + 1}\tb.example\t192.0.2.2\n")
    other.write_text(LOGS["zeek"][1](9) + "\n")
    got = log.look()
    assert (got.flows, got.names) == ([0, 1, 2], [T * 10**6, (T + 1) * 10**6])
    assert "ntp.log: it has no header (see --header)" in got.notes


@pytest.mark.parametrize("line", ["{n},{n}\n", "source,other,port\n192.168.0.1,{n},443\n"])
def test_lines_that_do_not_fit_the_header_are_told_of_while_they_are_still_written(tmp_path, line):
    log = Log(tmp_path, "csv")
    log.look()
    log.rotate()
    for number in range(4):
        log.write(line.format(n=T + 10 + number) * 2)
        got = log.look()
    assert (got.flows, sum("not read so far" in note for note in got.notes)) == ([0, 1, 2], 1)


def test_a_file_that_is_cut_back_to_its_first_records_is_told_of(tmp_path):
    log = Log(tmp_path)
    log.look()
    os.truncate(log.path, log.path.stat().st_size - len(log.lines(1)))
    assert ["became shorter but starts as before" in note for note in log.look().notes] == [True]


def test_a_position_that_was_saved_with_no_path_gains_what_a_truncation_needs(tmp_path):
    log = Log(tmp_path, restarts=True)
    log.look()
    log.positions = {
        identity: FilePosition(one.event_time, one.offset, one.next_line, one.column_names, last_seen=one.last_seen)
        for identity, one in log.positions.items()
    }
    log.add(1)
    log.rotate()
    log.add(1)
    assert log.is_whole()


def test_a_hole_of_a_terabyte_is_not_read(tmp_path):
    with (tmp_path / "flows.csv").open("wb") as file:
        file.seek(1 << 40)
        file.write(b"time,port\n1,80\n")
    assert as_files(tmp_path, **CSV_FLAGS).time == [10**6]


@pytest.mark.parametrize("kind", ["zeek", "csv", "argus"])
def test_a_run_resumes_although_no_file_shows_the_format(tmp_path, kind):
    log = Log(tmp_path, kind)
    log.look()
    log.rotate(keeps_copy=False)
    log.add(2)
    settings = Settings(follow=True, out=str(tmp_path / "out"), resume="auto", **log.flags)
    with pytest.raises(UserError, match="--header"):
        make_plan([str(log.folder)], settings, print)
    (saved := tmp_path / "out/state/savepoints/one").mkdir(parents=True)
    model = log.format.model(settings.window, settings.components)
    (saved / "_metadata").write_bytes(FILE_POSITIONS.encode(log.positions, model))
    log.format, log.restarts = make_plan([str(log.folder)], settings, print).source.format, True
    assert log.look().flows == list(range(5))


def test_the_terminal_gets_the_notes(tmp_path):
    log = Log(tmp_path)
    operator = Harness(FollowFiles(follower_of(log.folder), MODEL, tmp_path))
    for _ in range(3):
        operator.process(Row(time.time()), 0)
        log.rotate(keeps_copy=False)
        log.add(1)
    operator.function.close()
    assert f"note: {log.path} was truncated after 7 lines" in (tmp_path / WORKER_NOTES).read_text()
