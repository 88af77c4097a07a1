"""From a firewall's syslog, as it grows, to incidents."""

from job.results.files import read_results
from tests.cluster.runs import live_run
from tests.firewalls import DESK, SCANNER, attacked, fortigate


def test_a_followed_fortigate_log_gives_the_beacon_and_the_scan(tmp_path):
    lines = list(map(fortigate, attacked().itertuples()))
    log, out = tmp_path / "logs" / "fortigate.log", tmp_path / "out"
    log.parent.mkdir()
    log.write_text('<190>date=2026-01-05 time=00:00:00 logid="0100032001" type="event"\n' + "".join(lines[:500]))

    def incidents():
        return {(one["behaviour"], one["source"]): one for one in read_results(out, "incidents")}

    flags = "--follow", "--out", out, "--window", "2m", "--checkpoint-interval", "500ms"
    with live_run(tmp_path / "run.log", log.parent, *flags) as run:
        run.until(lambda: any(read_results(out, "scores")), "the first scores")
        with log.open("a") as file:
            file.writelines(lines[500:])
        run.until(lambda: {("beacon", DESK), ("scan", SCANNER)} <= incidents().keys(), "both incidents")
    assert (incidents()["beacon", DESK]["answered_share"], incidents()["scan", SCANNER]["answered_share"]) == (1, 0)
    assert not list(read_results(out, "rejects"))
