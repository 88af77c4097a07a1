"""Starting the JVM behind PyFlink."""

import os
import shutil
import struct
import subprocess
import sys
import threading
import time
from pathlib import Path

from pyflink.find_flink_home import _find_flink_home
from pyflink.pyflink_gateway_server import launch_gateway_server_process

from state.errors import UserError

_PORT_FILE = "gateway-port"


def launch_jvm(scratch: Path) -> subprocess.Popen[bytes]:
    """Start the JVM, and do not wait for it.

    PyFlink would start it too, but never reads its standard error, so that a full pipe stops the job.
    """
    _find_flink_home()
    port_file = scratch / _PORT_FILE
    arguments = ["-c", "org.apache.flink.client.python.PythonGatewayServer", "local"]
    jvm = launch_gateway_server_process(os.environ | {"_PYFLINK_CONN_INFO_PATH": str(port_file)}, arguments)
    threading.Thread(target=shutil.copyfileobj, args=(jvm.stderr.raw, sys.stderr.buffer), daemon=True).start()
    return jvm


def connect(jvm: subprocess.Popen[bytes], scratch: Path) -> None:
    """Wait for the JVM, and point PyFlink at it."""
    port_file = scratch / _PORT_FILE
    while not port_file.exists():
        if jvm.poll() is not None:
            raise UserError(f"Java in {os.environ['JAVA_HOME']} did not start")
        time.sleep(0.02)
    os.environ["PYFLINK_GATEWAY_PORT"] = str(struct.unpack("!I", port_file.read_bytes()[:4])[0])
