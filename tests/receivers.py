"""Receivers of notices, on loopback."""

import json
import socket
import socketserver
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def webhook(port=0, statuses=(), release=None, status_of=lambda body: 200):
    """Yield a server whose `calls` hold each accepted request, and whose `requests` hold the headers and body of all.

    It answers with `statuses` first, and then with `status_of` the body.
    """
    statuses = list(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status = statuses.pop(0) if statuses else status_of(body)
            server.requests.append((self.headers, body))
            if release:
                release.wait(60)
            if status == 200:
                server.calls.append(json.loads(body) | {"time": time.time()})
            self.send_response(status)
            self.end_headers()
            self.wfile.write(b"ok")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        server.calls, server.requests, server.address = [], [], f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


@contextmanager
def mail_server(refusals):
    """Yield an SMTP server whose `mails` hold a recipient for each mail. `refusals` has a reply's code by address."""

    class Handler(socketserver.StreamRequestHandler):
        def reply(self, code):
            self.wfile.write(f"{code} so it is\r\n".encode())

        def handle(self):
            recipients = []
            self.reply(220)
            for line in self.rfile:
                verb, code = line[:4].upper(), 250
                if verb == b"RCPT":
                    address = line.decode().partition("<")[2].partition(">")[0]
                    code = refusals.get(address, 250)
                    recipients += [address] * (code == 250)
                elif verb == b"DATA":
                    self.reply(354)
                    list(iter(self.rfile.readline, b".\r\n"))
                    server.mails += recipients
                    recipients = []
                self.reply(221 if verb == b"QUIT" else code)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.mails, server.address = [], f"127.0.0.1:{server.server_address[1]}"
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
