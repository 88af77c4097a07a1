"""The workers of a local run. One process loads the libraries and the kernels while Flink starts, and forks them.

Flink's own way starts each worker afresh, and only once its task is running. That takes about 3 s.
"""

import contextlib
import fcntl
import gc
import json
import os
import runpy
import shlex
import signal
import socket
import sys
import threading
import time
from functools import partial
from pathlib import Path
from typing import NoReturn

from job.flink.internals import RUNNER_FOLDER_VARIABLE, RUNNER_SCRIPT, WORKER_MODULE, import_worker
from job.launcher import runner
from job.launcher.housekeeping import try_lock
from job.launcher.outcome import COMPILING
from job.launcher.processes import fork
from udfs.operators.counters import close_all
from udfs.operators.tuning import tune_worker
from udfs.warm_up import warm_up

_LONGEST_ENDING = 3.0


def _work(connection: socket.socket, scratch: Path) -> None:
    def end_with_runner() -> None:
        with contextlib.suppress(OSError):
            connection.recv(1)
        close_all()
        os._exit(0)

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    fcntl.flock(os.open(scratch / RUNNER_SCRIPT, os.O_RDONLY), fcntl.LOCK_SH)  # See wait_for_workers.
    sys.argv, environment = json.loads(connection.makefile("rb").readline())
    os.environ.update(environment)
    threading.Thread(target=end_with_runner, daemon=True).start()
    try:
        runpy.run_module(sys.argv[0], run_name="__main__")
    finally:
        close_all()


def _serve(server: socket.socket, scratch: Path) -> NoReturn:
    gc.disable()  # Collections would take a tenth of the time of importing and compiling.
    import_worker()
    warm_up()
    if (scratch / COMPILING).exists():
        gc.collect()
    tune_worker()  # Here it comes before the workers' threads, and so holds for them all.
    gc.freeze()  # A worker's collections then pass over all that is loaded, which stays shared.
    gc.enable()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        with server.accept()[0] as connection:
            fork(partial(_work, connection, scratch))


def listen_for_workers(scratch: Path) -> socket.socket | None:
    """Call this before the JVM starts. Where scripts cannot run from `scratch`, Flink's own way is left."""
    script, command = (
        scratch / RUNNER_SCRIPT,
        [sys.executable, "-I", "-S", runner.__file__, str(scratch), WORKER_MODULE],
    )
    script.write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
    script.chmod(0o700)
    if not os.access(script, os.X_OK):
        return None
    server = socket.socket(socket.AF_UNIX)
    with contextlib.chdir(scratch):
        server.bind(runner.SOCKET)
    server.listen(128)
    os.environ[RUNNER_FOLDER_VARIABLE] = str(scratch)
    return server


def start_fork_server(server: socket.socket, scratch: Path) -> None:
    """Call this before any thread starts."""
    with server:
        fork(lambda: _serve(server, scratch))


def wait_for_workers(scratch: Path) -> None:
    """Give the workers of a job that has ended a moment to write their last counts. Each holds a lock until it ends."""
    deadline = time.monotonic() + _LONGEST_ENDING
    with contextlib.suppress(OSError), (scratch / RUNNER_SCRIPT).open("rb") as script:
        while not try_lock(script) and time.monotonic() < deadline:
            time.sleep(0.01)
