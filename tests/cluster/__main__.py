"""Runs the cluster tests in a network namespace that has only loopback, where the system allows one.

Flink's Prometheus reporter listens on every interface, and has no setting to stop that. A mount namespace lets a test
fill a small disk of its own.
"""

import fcntl
import os
import shutil
import socket
import struct
import subprocess
import sys

import pytest

UNSHARE = ["unshare", "--map-root-user", "--net", "--mount"]
SIOCSIFFLAGS, IFF_UP = 0x8914, 1

if "--isolated" in sys.argv:
    sys.argv.remove("--isolated")
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
elif shutil.which("unshare") and subprocess.run([*UNSHARE, "true"], capture_output=True).returncode == 0:
    os.execvp("unshare", [*UNSHARE, sys.executable, "-m", "tests.cluster", "--isolated", *sys.argv[1:]])
else:
    print("No network namespace: the TaskManagers' metrics ports will be open on every interface.")
sys.exit(pytest.main([os.path.dirname(__file__), "--ignore", __file__, *sys.argv[1:]]))
