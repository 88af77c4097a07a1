import math
import socket
from types import SimpleNamespace

from udfs.event_time import idleness_timer


def test_silence_counts_only_while_a_broker_answers(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(idleness_timer, "time", SimpleNamespace(monotonic=lambda: clock.now, time=lambda: 0.0))

    def after(seconds):
        for _ in range(seconds):
            clock.now += 1
            moment = timer.now(500, record_arrived=False)
        return moment

    with socket.create_server(("127.0.0.1", 0)) as server:
        timer = idleness_timer.IdlenessTimer([f"127.0.0.1:{server.getsockname()[1]}"])
        assert (after(5).listening, after(1).low_watermark) == (5, 500)
        assert after(6).low_watermark == math.inf
    assert after(100).listening <= 12 + 3
