"""Starting the JVM behind PyFlink."""

import os
import shutil
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from io import BufferedReader
from pathlib import Path
from typing import cast

import pyflink

from job.flink.internals import start_gateway
from state.errors import UserError

_PORT_FILE = "gateway-port"


def _add_prometheus_reporter() -> None:
    """A mini-cluster loads no plugins, and Hadoop's class path is the only one that PyFlink lets us extend."""
    jars = Path(pyflink.__file__).parent.glob("plugins/metrics-prometheus/*.jar")
    entries = [os.environ.get("HADOOP_CLASSPATH"), *map(str, jars)]
    os.environ["HADOOP_CLASSPATH"] = os.pathsep.join(filter(None, entries))


def launch_jvm(scratch: Path, flink_options: Iterable[str]) -> subprocess.Popen[bytes]:
    """Start the JVM, and do not wait for it."""
    if any("=org.apache.flink.metrics.prometheus." in option for option in flink_options):
        _add_prometheus_reporter()
    return start_gateway(scratch / _PORT_FILE)


def connect(jvm: subprocess.Popen[bytes], scratch: Path) -> None:
    """Wait for the JVM, and point PyFlink at it.

    PyFlink would start one itself, but never reads its standard error, so that a full pipe stops the job.
    """
    errors = cast(BufferedReader, jvm.stderr).raw
    threading.Thread(target=shutil.copyfileobj, args=(errors, sys.stderr.buffer), daemon=True).start()
    port_file = scratch / _PORT_FILE
    while not port_file.exists():
        if jvm.poll() is not None:
            raise UserError(f"Java in {os.environ['JAVA_HOME']} did not start")
        time.sleep(0.02)
    os.environ["PYFLINK_GATEWAY_PORT"] = str(struct.unpack("!I", port_file.read_bytes()[:4])[0])
