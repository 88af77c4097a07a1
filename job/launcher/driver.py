"""The process that holds the JVM. `job.launcher.supervisor` forks it, and copies its output to the log."""

import gc
import os
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from functools import partial
from pathlib import Path
from typing import cast

from job.config.plan import Plan
from job.config.topics import Topic
from job.flink.internals import import_beam
from job.launcher.class_archive import ClassArchive
from job.launcher.fork_server import listen_for_workers, start_fork_server, wait_for_workers
from job.launcher.gateway import connect, launch_jvm
from job.launcher.outcome import COMPILING, Outcome, explain_failure
from job.launcher.scratch import plain_path
from udfs.kernels.compiling import when_compiling

_JVM = "-Xmx2g -XX:+UseSerialGC -XX:MetaspaceSize=256m"
_JVM_FOR_KAFKA = (
    "-Xms768m -Xmn420m -XX:SurvivorRatio=4 -XX:Tier4InvocationThreshold=150000 "
    "-XX:Tier4MinInvocationThreshold=50000 -XX:Tier4CompileThreshold=400000 -XX:Tier4BackEdgeThreshold=2000000"
)
"""The optimising compiler is kept for the code that runs for each message. It would spend a minute on the rest.
The survivor spaces hold the messages that are in flight."""
_JVM_FOR_FILES = "-Xms384m -Xmn192m -XX:SurvivorRatio=3 -XX:MinHeapFreeRatio=20 -XX:TieredStopAtLevel=1"
"""Here the JVM only passes batches on, and its optimising compiler would take more time than it saves. The survivor
spaces hold the batches that are in flight, which would otherwise fill the old generation."""
_HUGE_PAGES = "-XX:+UseTransparentHugePages" if sys.platform == "linux" else ""
"""All of the input's bytes pass through the heap several times. Other systems' JVMs refuse the option."""
_OWN_PYTHON = "python.executable", "python.files", "python.archives", "python.requirements", "python.pythonpath"
"""With these options of Flink's, a worker is not a copy of this process."""
_REMOVE_LATER = "import shutil, sys, time; time.sleep(1); shutil.rmtree(sys.argv[1], ignore_errors=True)"


def _listen(stop: threading.Event, scratch: Path) -> None:
    """A byte on standard input asks the job to stop. The end of that input means that the command has died."""
    while os.read(0, 1):
        stop.set()
    try:
        subprocess.Popen([sys.executable, "-I", "-c", _REMOVE_LATER, scratch.resolve()], start_new_session=True)
    finally:
        os.killpg(0, signal.SIGKILL)


def _set_environment(plan: Plan, scratch: Path, java_home: Path, archive: ClassArchive) -> None:
    jvm = f"{_JVM} {_HUGE_PAGES} {_JVM_FOR_KAFKA if isinstance(plan.source, Topic) else _JVM_FOR_FILES}"
    # The JVM would keep its performance counters in /tmp, whatever its temporary folder.
    temporary = f"-Djava.io.tmpdir={scratch} -XX:+PerfDisableSharedMem"
    tempfile.tempdir = str(scratch)
    os.environ.update(
        JAVA_HOME=str(java_home),
        JVM_ARGS=f"{jvm} {archive.jvm_option()} {temporary} {os.environ.get('JVM_ARGS', '')}",
        LOG4J_PROPERTIES=Path(__file__).with_name("log4j.properties").as_uri(),
        FLINK_LOG_DIR=str(scratch),
        TMPDIR=str(scratch),
        # The packages have common names, so a `state` or `job` in the working folder must not be found first.
        PYTHONSAFEPATH="1",
        PYTHONPATH=os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")])),
    )


def main(plan: Plan, scratch: Path, java_home: Path) -> None:
    """Run the job, and leave its outcome in `scratch`."""
    stop, jvm, scratch = threading.Event(), None, plain_path(scratch)
    try:
        archive = ClassArchive(java_home, scratch)
        _set_environment(plan, scratch, java_home, archive)
        when_compiling((scratch / COMPILING).touch)
        has_own_python = any(option.startswith(_OWN_PYTHON) for option in plan.settings.flink)
        workers = None if plan.settings.cluster or has_own_python else listen_for_workers(scratch)
        jvm = launch_jvm(scratch, plan.settings.flink)
        # These slow imports overlap with the JVM's start, and the fork server inherits them.
        gc.disable()
        import_beam()
        from job.launcher.control import drive

        if workers:
            start_fork_server(workers, scratch)
        gc.freeze()
        gc.enable()
        threading.Thread(target=_listen, args=(stop, scratch), daemon=True).start()
        connect(jvm, scratch)
        jvm_command = cast(list[str], jvm.args)
        outcome = drive(plan, scratch, stop, partial(archive.write_meanwhile, jvm_command))
        if not (outcome.stopped or outcome.damage or plan.settings.cluster):
            archive.write_afterwards(jvm_command)
    except Exception:
        traceback.print_exc()
        outcome = Outcome(error=explain_failure(traceback.format_exc()))
    wait_for_workers(scratch)
    outcome.write(scratch)
    if jvm:
        jvm.kill()
        jvm.wait()
