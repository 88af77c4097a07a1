"""The files in deploy/, checked with the tools that will read them."""

import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent
DEPLOY = HERE.parent.parent / "deploy"


@pytest.mark.parametrize(
    "arguments",
    [["check", "rules", DEPLOY / "prometheus-rules.yaml"], ["test", "rules", HERE / "prometheus-rules-test.yaml"]],
)
def test_promtool_accepts_the_alert_rules(arguments):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
