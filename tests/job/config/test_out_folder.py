import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from job.config.plan import make_plan
from job.config.settings import Settings
from job.synthetic import write_csv
from state.errors import UserError
from tests.helpers import traffic

HOLD = """
import os, pathlib, sys
from job.config.out_folder import out_lock
with out_lock(pathlib.Path(sys.argv[1]), is_endless=sys.argv[2] == "True"):
    if os.fork():  # The child stands for the driver, which outlives a killed command for a moment.
        print(flush=True)
    sys.stdin.read()
"""


@contextmanager
def other_run(out, is_endless):
    command = [sys.executable, "-c", HOLD, out, str(is_endless)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        yield process


@pytest.fixture
def start(tmp_path):
    (tmp_path / "logs").mkdir()
    write_csv(traffic((None, 1)), tmp_path / "logs/flows.csv")
    (tmp_path / "link").symlink_to("out")

    def start(**settings):
        with ExitStack() as locks:
            return make_plan(
                [str(tmp_path / "logs")], Settings(out=str(tmp_path / "link"), **settings), print, locks=locks
            )

    return start


def test_a_finite_run_has_its_folder_alone_until_it_is_killed(tmp_path, start):
    with other_run(tmp_path / "out", False) as first:
        for settings in ({}, {"follow": True}):
            with pytest.raises(UserError, match="another run is writing to"):
                start(**settings)
        assert [path.name for path in (tmp_path / "out").iterdir()] == [".lock"]
        first.kill()
        first.wait()
        assert start().model_target.is_dir()


def test_only_endless_runs_share_a_folder(tmp_path, start):
    with other_run(tmp_path / "out", True):
        assert start(follow=True).is_endless
        with pytest.raises(UserError, match="another run is writing to"):
            start()
