"""A real Prometheus with the configuration and the rules of deploy/, which scrapes a test's cluster."""

import json
import time
import urllib.parse
import urllib.request
from pathlib import Path

import yaml

from benchmarks.servers import free_port, start, wait_for
from state.whole_file import write_whole

DEPLOY = Path(__file__).parents[2] / "deploy"


def deployed(name):
    """Return the content of a YAML or JSON file of deploy/."""
    return yaml.safe_load((DEPLOY / name).read_text())


class Prometheus:
    """It scrapes every second, an alert fires with no wait, and a checkpoint is old after 10 s."""

    def __init__(self, cluster, folder):
        self._cluster, self._targets, self._started = cluster, folder / "targets.json", time.time()
        self._address = f"127.0.0.1:{free_port()}"
        self.rules, config = [], deployed("prometheus.yml")
        for name in config["rule_files"]:
            content = deployed(name)
            for rule in (rule for group in content["groups"] for rule in group["rules"]):
                rule.pop("for", None)
                rule["expr"] = rule["expr"].replace("checkpoint_age_seconds > 600", "checkpoint_age_seconds > 10")
                self.rules.append(rule)
            (folder / name).write_text(yaml.safe_dump(content))
        config["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
        (flink,) = config["scrape_configs"]
        del flink["dns_sd_configs"]
        flink["file_sd_configs"] = [{"files": [str(self._targets)], "refresh_interval": "1s"}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self.find_targets()
        flags = f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"
        self.process = start(["prometheus", *flags, f"--web.listen-address={self._address}"], folder / "log")

    def find_targets(self):
        """This stands in for the DNS of Compose."""
        ports = self._cluster.job_manager_metrics_port, *self._cluster.metrics_ports
        write_whole(self._targets, json.dumps([{"targets": [f"127.0.0.1:{port}" for port in ports]}]).encode())

    def wait_for_targets(self):
        def all_are_up():
            try:
                return len(self.now("up == 1")) == 1 + len(self._cluster.metrics_ports)
            except OSError:  # It is still starting.
                return False

        wait_for(all_are_up, "Prometheus to scrape the cluster")

    def _ask(self, path, **parameters):
        url = f"http://{self._address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        with urllib.request.urlopen(url, timeout=30) as answer:
            return json.load(answer)["data"]["result"]

    def now(self, query):
        """Return the labels and the value of each series."""
        return [(series["metric"], float(series["value"][1])) for series in self._ask("query", query=query)]

    def history(self, query):
        """Return the labels and the values of each series since the start, as a dashboard asks for them."""
        found = self._ask("query_range", query=query, start=self._started, end=time.time(), step=1)
        return [(series["metric"], [float(value) for _, value in series["values"]]) for series in found]

    def firing(self):
        return {labels["alertname"] for labels, _ in self.now('ALERTS{alertstate="firing"}')}
