"""A followed Zeek log with the default settings, which ends 2 minutes after a scan begins."""

from job.results.files import read_results
from tests.cluster.runs import live_run
from tests.helpers import traffic
from tests.zeek import conn_log


def test_a_loud_attack_is_told_before_its_windows_close_and_then_confirmed(tmp_path):
    flows = traffic((None, 40), ("scan", 4), (None, 16))
    lines, told_by = conn_log(flows).splitlines(keepends=True), len(traffic((None, 40), ("scan", 4)))
    log, out = tmp_path / "logs" / "conn.log", tmp_path / "out"
    log.parent.mkdir()
    log.write_text("".join(lines[:told_by]))

    def incidents():
        return sorted(read_results(out, "incidents"), key=lambda one: not one["early"])

    with live_run(tmp_path / "run.log", log.parent, "--follow", "--out", out, "--checkpoint-interval", "500ms") as run:
        run.until(incidents, "the early incident")
        assert not any(score["alert"] for score in read_results(out, "scores"))
        with log.open("a") as file:
            file.writelines(lines[told_by:])
        run.until(lambda: len(list(read_results(out, "scores"))) >= 47, "the scan's windows")
    scores = sorted(read_results(out, "scores"), key=lambda score: score["window_start"])
    assert sum(score["flows"] for score in scores[:44]) == told_by
    assert [(one["status"], one["early"]) for one in incidents()[:2]] == [("open", True), ("update", False)]
    assert len({one["id"] for one in incidents()}) == 1
    assert not list(read_results(out, "rejects"))
