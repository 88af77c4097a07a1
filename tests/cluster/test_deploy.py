"""The files in deploy/, checked with the tools that will read them."""

import re
import subprocess
from pathlib import Path

import pytest

from job.cli import make_parser

HERE = Path(__file__).parent
DEPLOY = HERE.parent.parent / "deploy"


@pytest.mark.parametrize(
    "arguments",
    [["check", "rules", DEPLOY / "prometheus-rules.yaml"], ["test", "rules", HERE / "prometheus-rules-test.yaml"]],
)
def test_promtool_accepts_the_alert_rules(arguments):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("unit", ["cybercscope.service", "cybercscope-watch.service"])
def test_systemd_accepts_the_unit_and_the_command_its_flags(unit):
    done = subprocess.run(["systemd-analyze", "verify", DEPLOY / unit], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "cybercscope" in line]) == (0, [])
    (command,) = re.findall(r"^ExecStart=/usr/bin/env cybercscope (.*)", (DEPLOY / unit).read_text(), re.MULTILINE)
    assert make_parser().parse_args(command.split()).command in ("run", "watch")
