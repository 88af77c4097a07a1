"""Receivers of notices, on loopback."""

import json
import socket
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def webhook(port=0, statuses=(), release=None):
    """Yield a server whose `calls` hold each accepted request. It answers with `statuses` first, and then with 200."""
    statuses = list(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, status = (
                json.loads(self.rfile.read(int(self.headers["Content-Length"]))),
                statuses.pop(0) if statuses else 200,
            )
            if release:
                release.wait(60)
            if status == 200:
                server.calls.append(body | {"time": time.time()})
            self.send_response(status)
            self.end_headers()
            self.wfile.write(b"ok")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        server.calls, server.address = [], f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@contextmanager
def syslog():
    """Yield a UDP socket, and its URL."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(30)
        yield receiver, f"rsyslog://127.0.0.1:{receiver.getsockname()[1]}"
