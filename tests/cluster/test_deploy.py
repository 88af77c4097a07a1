"""The files in deploy/, checked with the tools that will read them."""

import contextlib
import re
import subprocess
import urllib.request
from pathlib import Path

import pytest

from benchmarks.servers import free_port
from job.cli import make_parser
from job.synthetic import write_csv
from tests.cluster.prometheus import DEPLOY, deployed
from tests.cluster.runs import live_run
from tests.helpers import traffic

HERE = Path(__file__).parent


def command_of(unit):
    text = (DEPLOY / unit).read_text().replace("\\\n", "")
    (command,) = re.findall(r"^ExecStart=/usr/bin/env cybercscope (.*)", text, re.MULTILINE)
    return command


@pytest.mark.parametrize(
    "arguments",
    [["check", "config", DEPLOY / "prometheus.yml"], ["test", "rules", HERE / "prometheus-rules-test.yaml"]],
)
def test_promtool_accepts_the_configuration_and_the_alert_rules(arguments):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("unit", ["cybercscope.service", "cybercscope-watch.service"])
def test_systemd_accepts_the_unit_and_the_command_its_flags(unit):
    done = subprocess.run(["systemd-analyze", "verify", DEPLOY / unit], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "cybercscope" in line]) == (0, [])
    assert make_parser().parse_args(command_of(unit).split()).command in ("run", "watch")


def test_the_command_of_the_unit_publishes_its_metrics_and_saves_its_state(tmp_path):
    (tmp_path / "var/log/zeek").mkdir(parents=True)
    write_csv(traffic((None, 30), flows=20), tmp_path / "var/log/zeek/flows.csv")
    _, *arguments = command_of("cybercscope.service").replace("/var/", f"{tmp_path}/var/").split()
    port = free_port()

    def is_published():
        with contextlib.suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}", timeout=10) as answer:
            page = answer.read().decode()
            return re.search(r'job_numRestarts\{.*job_name="cybercscope"', page) and "cybercscope_windows{" in page

    with live_run(tmp_path / "log", *arguments, "--flink", f"metrics.reporter.prom.port={port}") as run:
        run.until(is_published, "the metrics")
        run.stop()
    assert list(tmp_path.glob("var/lib/cybercscope/state/savepoints/*/_metadata"))


def state_dir(command):
    return make_parser().parse_args(command[command.index("run", command.index("job")) :]).state_dir


def test_compose_keeps_state_on_its_volume_and_scrapes_both_kinds_of_flink_process():
    services = deployed("compose.yaml")["services"]
    (discovery,) = deployed("prometheus.yml")["scrape_configs"][0]["dns_sd_configs"]
    assert [services[name]["command"] for name in discovery["names"]] == ["jobmanager", "taskmanager"]
    for name in (*discovery["names"], "job"):
        assert f"data:{state_dir(services['job']['command'].split())}" in services[name]["volumes"]
        assert "PrometheusReporterFactory" in services[name]["environment"]["FLINK_PROPERTIES"]
    for name in ("prometheus.yml", *deployed("prometheus.yml")["rule_files"]):
        assert f"./{name}:/etc/prometheus/{name}:ro" in services["prometheus"]["volumes"]


def test_kubernetes_keeps_state_on_its_claim_and_the_pod_monitor_selects_its_metrics():
    spec, monitor = deployed("flink-deployment.yaml")["spec"], deployed("pod-monitor.yaml")["spec"]
    (container,) = spec["podTemplate"]["spec"]["containers"]
    folder = state_dir(spec["job"]["args"])
    assert [mount["mountPath"] for mount in container["volumeMounts"]] == [folder]
    assert spec["flinkConfiguration"]["execution.checkpointing.dir"] == f"file://{folder}/checkpoints"
    assert monitor["selector"]["matchLabels"].items() <= spec["podTemplate"]["metadata"]["labels"].items()
    assert container["ports"] == [{"name": monitor["podMetricsEndpoints"][0]["port"], "containerPort": 9249}]
