"""`--resume auto` on saved state that is damaged."""

import shutil

from job.config.saved_state import saved_states
from job.flink.environment import RETAINED_CHECKPOINTS
from job.synthetic import write_csv
from tests.cluster.runs import live_run
from tests.cluster.test_unattended import scores_in, windows
from tests.helpers import cybercscope, expected_results, traffic


def change(path, how):
    path.write_bytes(how(path.read_bytes()))


def garbled(content):
    middle = len(content) // 2
    return content[:middle] + bytes(byte ^ 0xFF for byte in content[middle : middle + 4]) + content[middle + 4 :]


def test_the_newest_sound_state_is_taken_and_nothing_is_lost(tmp_path):
    flows, logs, out, state = traffic((None, 30)), tmp_path / "logs", tmp_path / "out", tmp_path / "my state 100% é"
    command = [logs, "--follow", "--out", out, "--state-dir", state, "--lateness", "5s", "--resume", "auto"]
    command += ["--checkpoint-interval", "500ms", "--flink", "execution.checkpointing.data-inline-threshold=0"]
    expected = expected_results(default=windows(flows, 0, 29))["scores"]
    logs.mkdir()

    def feed(run, first, end):
        write_csv(windows(flows, first, end), tmp_path / "next.csv")
        (tmp_path / "next.csv").rename(logs / f"{first}.csv")
        run.until(lambda: expected[end - 2] in scores_in(out), "scores")

    write_csv(windows(flows, 0, 2), logs / "start.csv")
    with live_run(tmp_path / "1", *command) as run:
        run.until(lambda: len(saved_states(state)) >= RETAINED_CHECKPOINTS, "checkpoints")
        feed(run, 2, 10)
    written = {path: path.read_bytes() for path in out.glob("*/*/part-*.jsonl")}
    empty, short, lacking, unfinished, sound = saved_states(state)[:RETAINED_CHECKPOINTS]
    (state / "digests.json").unlink()  # As in a release's state, or a cluster's.
    change(empty / "_metadata", lambda _: b"")
    change(short / "_metadata", lambda content: content[:-9])
    next(path for path in lacking.iterdir() if path.name != "_metadata").unlink()
    change(next(path for path in unfinished.iterdir() if path.name != "_metadata"), lambda content: content[:-1])

    with live_run(tmp_path / "2", *command) as run:
        feed(run, 10, 20)
        run.stop()
    (warning,) = [line for line in run.output.splitlines() if line.startswith("WARNING")]
    assert f"{empty} is damaged: its _metadata is empty, and 3 before it" in warning
    assert f"Going on from {sound}, saved at" in warning
    assert "may repeat" in warning
    assert all(path.read_bytes() == content for path, content in written.items())
    scores = scores_in(out)
    assert [one for at, one in enumerate(scores) if one not in scores[:at]] == expected[:19]

    (savepoint,) = state.glob("savepoints/*")
    change(max(savepoint.iterdir(), key=lambda path: path.stat().st_size), garbled)
    with live_run(tmp_path / "3", *command) as run:
        feed(run, 20, 30)
    assert "Going on from its copy" in run.output
    assert scores_in(out) == scores + expected[19:]

    # The checkpoints share RocksDB's tables. Flink would restore these with no complaint.
    for table in state.glob("checkpoints/*/shared/*"):
        change(table, garbled)
    shutil.rmtree(state / "spare")
    done = cybercscope("run", *command)
    assert done.returncode == 2
    assert "fails its checksums" in done.stderr
    assert "There is no sound state to go on from" in done.stderr.splitlines()[-1]
