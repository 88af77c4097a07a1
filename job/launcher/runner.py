"""What Flink starts in place of a Python worker, on a local run. It has the fork server start one, and waits for it.

It runs as a script, and imports nothing of this project, so that it takes only milliseconds.
"""

import json
import os
import socket
import sys

SOCKET = "workers"


def main(folder: str, *arguments: str) -> None:
    os.chdir(folder)  # A socket's path may have only about 100 bytes.
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(SOCKET)
        server.sendall(json.dumps([arguments, dict(os.environ)]).encode() + b"\n")
        server.recv(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
