"""Telling a silent sensor from a job that cannot hear it."""

import math
import socket
import time
from collections.abc import Sequence

from udfs.live.gate import QUIET, Moment

_LONGEST_STEP = 2.0
_PROBE_EVERY = 2.0


def reachable(brokers: Sequence[str]) -> bool:
    """Tell whether any of the HOST:PORT addresses takes a connection."""
    for broker in brokers:
        host, _, port = broker.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=1).close()
        except OSError:
            continue
        return True
    return False


class Pace:
    """Steady time stands still while the job is stalled, and while no broker answers."""

    def __init__(self, brokers: Sequence[str]) -> None:
        self._brokers = brokers
        self._last = self._probed = time.monotonic()
        self._steady = self._moved = 0.0
        self._watermark, self._up = 0, True

    def now(self, watermark: int, *, hearing: bool) -> Moment:
        """`watermark` is on arrival times; `hearing` says that a record has just come."""
        monotonic = time.monotonic()
        if hearing:
            self._up, self._probed = True, monotonic
        elif self._brokers and monotonic - self._probed > _PROBE_EVERY:
            self._up, self._probed = reachable(self._brokers), monotonic
        self._steady += min(monotonic - self._last, _LONGEST_STEP) * self._up
        self._last = monotonic
        moved = watermark != self._watermark if self._brokers else hearing
        if moved:
            self._watermark, self._moved = watermark, self._steady
        # When all partitions are idle, the watermark stops short of the last records.
        stalled = self._steady - self._moved >= QUIET
        return Moment(time.time(), self._steady, math.inf if stalled else watermark)
