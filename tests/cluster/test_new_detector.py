"""A new detector is one module and one line."""

import shutil
from pathlib import Path

import pyarrow as pa

from job.results.files import read_results
from job.synthetic import START
from tests.cluster.releases import WORKING_TREE, run_until
from tests.helpers import in_order, json_lines, traffic

LINE = '    "udfs.method.detectors.telnet:Telnet",\n'
SOURCE = "10.9.9.9"


def with_toy_detector(tree):
    for package in ("job", "udfs", "state"):
        shutil.copytree(WORKING_TREE / package, tree / package)
    detectors = tree / "udfs" / "method" / "detectors"
    shutil.copy(Path(__file__).with_name("toy_detector.py"), detectors / "telnet.py")
    listed = detectors / "__init__.py"
    listed.write_text(listed.read_text().replace("DETECTORS = [\n", f"DETECTORS = [\n{LINE}"))
    return tree.resolve()


def window_with_telnet(number):
    flows = traffic((None, 1), flows=60, seed=number, start=START + 30 * number)
    telnet = flows[:1].to_pylist()[0] | {"Src IP": SOURCE, "Dst Port": 23}
    return json_lines(pa.concat_tables([pa.Table.from_pylist([telnet], flows.schema), flows]))


def test_it_alerts_and_opens_an_incident_on_a_count_that_spans_a_savepoint(tmp_path):
    tree, logs, out = with_toy_detector(tmp_path / "source"), tmp_path / "logs", tmp_path / "out"
    run = logs, "--follow", "--out", out, "--lateness", "1s", "--checkpoint-interval", "1s"
    logs.mkdir()

    def send_and_score(windows, *flags):
        with (logs / "flows.jsonl").open("ab") as file:
            file.writelines(line + b"\n" for number in windows for line in window_with_telnet(number))
        return run_until(lambda: len(list(read_results(out, "scores"))) >= windows[-1], tree, *run, *flags)

    send_and_score(range(25, 33), "--resume", send_and_score(range(25)))
    alerts = [score["explanation"]["summary"] for score in in_order(read_results(out, "scores")) if score["alert"]]
    assert alerts == [f"{SOURCE} has used telnet {times} times" for times in (30, 31, 32)]
    (incident,) = read_results(out, "incidents")
    assert (incident["status"], incident["source"], incident["port"]) == ("open", SOURCE, "23")
