"""Each live sensor's progress in event time, and its saved form."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

from state.records import RecordSchema

SENSOR_GROUPS = 32
"""Sensors are hashed into this many groups. The watermarks of a group are saved together, under its number as key."""
NEVER = -1


class PartitionWatermark(NamedTuple):
    """How far a sensor has come in one Kafka partition, or in the followed files. Times are in microseconds."""

    time: int
    ahead: list[int]
    """The times of the latest flows in a row that were too far ahead of `time` to be trusted."""


@dataclass
class OpenWindow:
    flows: int = 0
    complete_at: int = NEVER
    """The arrival time, in milliseconds, at which the sensor's watermark passed it."""


@dataclass
class SensorWatermark:
    """A window goes by its number, which is its start divided by its length."""

    partitions: dict[int, PartitionWatermark] = field(default_factory=dict)
    """Followed files count as the partition -1."""
    open: dict[int, OpenWindow] = field(default_factory=dict)
    closed_before: int = 0
    """A flow of any earlier window is late."""
    closed_ahead: list[int] = field(default_factory=list)
    """Windows ahead of the watermark that were closed because the sensor fell silent. Their flows are late too."""
    last_arrival: int = 0
    """The latest arrival time of its records, in milliseconds."""
    last_seen: float = 0.0
    """When it last sent a flow, in seconds of wall-clock time."""
    closed_windows: int = 0


class SavedWatermark(TypedDict):
    lanes: dict[str, list[int]]
    """For each partition, its watermark and then the times that are ahead."""
    open: dict[str, tuple[int, int]]
    """For each open window, its flows and when it was complete."""
    closed_before: int
    closed_ahead: list[int]
    arrival: int
    heard: float
    windows: int


def _to_saved(sensor: SensorWatermark) -> SavedWatermark:
    return SavedWatermark(
        lanes={str(number): [partition.time, *partition.ahead] for number, partition in sensor.partitions.items()},
        open={str(number): (window.flows, window.complete_at) for number, window in sensor.open.items()},
        closed_before=sensor.closed_before,
        closed_ahead=sensor.closed_ahead,
        arrival=sensor.last_arrival,
        heard=sensor.last_seen,
        windows=sensor.closed_windows,
    )


def _from_saved(saved: SavedWatermark) -> SensorWatermark:
    return SensorWatermark(
        partitions={int(number): PartitionWatermark(time, ahead) for number, (time, *ahead) in saved["lanes"].items()},
        open={int(number): OpenWindow(flows, complete_at) for number, (flows, complete_at) in saved["open"].items()},
        closed_before=saved["closed_before"],
        closed_ahead=saved["closed_ahead"],
        last_arrival=saved["arrival"],
        last_seen=saved["heard"],
        closed_windows=saved["windows"],
    )


WATERMARKS = RecordSchema("clocks", _to_saved, _from_saved)
"""By the sensor's name."""
