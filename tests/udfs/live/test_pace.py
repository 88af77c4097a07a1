import math
import socket
from types import SimpleNamespace

from udfs.live import pace


def test_silence_counts_only_while_a_broker_answers(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=lambda: clock.now, time=lambda: 0.0))

    def after(seconds):
        for _ in range(seconds):
            clock.now += 1
            moment = own.now(500, hearing=False)
        return moment

    with socket.create_server(("127.0.0.1", 0)) as server:
        own = pace.Pace([f"127.0.0.1:{server.getsockname()[1]}"])
        assert (after(5).steady, after(1).read_up_to) == (5, 500)
        assert after(6).read_up_to == math.inf
    assert after(100).steady <= 12 + 3
