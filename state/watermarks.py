"""Each live sensor's progress in event time, and its saved form."""

from dataclasses import dataclass, field
from typing import NamedTuple, NotRequired, TypedDict

from state.records import RecordSchema

SENSOR_GROUPS = 32
"""The default number of groups that sensors are hashed into. A group's watermarks are saved under its number as key."""
KEY_GROUPS_PER_SENSOR_GROUP = 4
"""The job's maximum parallelism follows from its groups. Flink refuses state that was saved with another."""
NEVER = -1


class PartitionWatermark(NamedTuple):
    """How far a sensor has come in one Kafka partition, or in the followed files. Times are in microseconds."""

    time: int
    ahead: list[int]
    """The times of the flows since `time` last moved that were too far ahead of it to be trusted."""
    late_from: int = NEVER
    """The time against which a flow is late. It trails `time` only while several followed files overlap."""
    gap_start: int = 0
    gap_end: int = 0
    """The span that `time` last jumped over, and may come back to. Flows before it are late for good."""
    behind: int = 0
    """How many flows since `time` last moved have suggested that it should come back."""
    passed: tuple[int, int] = (0, 0)
    """The span that was complete when `time` last came back. Its flows stay late."""


@dataclass
class OpenWindow:
    flows: int = 0
    complete_at: int = NEVER
    """The arrival time, in milliseconds, at which the sensor's watermark passed it."""
    size: int = 0
    """The bytes of its fragments."""


@dataclass
class SensorWatermark:
    """A window goes by its number, which is its start divided by its length."""

    partitions: dict[int, PartitionWatermark] = field(default_factory=dict)
    """Followed files count as the partition -1."""
    open: dict[int, OpenWindow] = field(default_factory=dict)
    closed_before: int = 0
    """A flow of any earlier window is late."""
    closed_ahead: list[tuple[int, int]] = field(default_factory=list)
    """Ranges of later windows that are closed too: stray times opened them, or the watermark has come back."""
    skipped: tuple[int, int] | None = None
    """The latest long range of windows before `closed_before` that never had a flow."""
    last_arrival: int = 0
    """The latest arrival time of its records, in milliseconds."""
    last_seen: float = 0.0
    """When it last sent a flow, in seconds of wall-clock time."""
    closed_windows: int = 0


class SavedWatermark(TypedDict):
    """A key that is not required is left out where it would be empty."""

    lanes: dict[str, list[int]]
    """For each partition, its watermark and then the times that are ahead."""
    open: dict[str, tuple[int, int]]
    """For each open window, its flows and when it was complete."""
    closed_before: int
    closed_ahead: list[int | tuple[int, int]]
    """Single windows, and ranges."""
    arrival: int
    heard: float
    windows: int
    jumps: NotRequired[dict[str, tuple[int, ...]]]
    """For each partition, the time against which flows are late, the gap, the flows behind, and the span passed."""
    sizes: NotRequired[dict[str, int]]
    skipped: NotRequired[tuple[int, int]]


def _to_saved(sensor: SensorWatermark) -> SavedWatermark:
    saved = SavedWatermark(
        lanes={str(number): [partition.time, *partition.ahead] for number, partition in sensor.partitions.items()},
        open={str(number): (window.flows, window.complete_at) for number, window in sensor.open.items()},
        closed_before=sensor.closed_before,
        closed_ahead=[first if end == first + 1 else (first, end) for first, end in sensor.closed_ahead],
        arrival=sensor.last_arrival,
        heard=sensor.last_seen,
        windows=sensor.closed_windows,
    )
    for number, partition in sensor.partitions.items():
        if partition.late_from != NEVER:
            jump = partition.late_from, partition.gap_start, partition.gap_end, partition.behind, *partition.passed
            saved.setdefault("jumps", {})[str(number)] = jump
    if sizes := {str(number): window.size for number, window in sensor.open.items() if window.size}:
        saved["sizes"] = sizes
    if sensor.skipped:
        saved["skipped"] = sensor.skipped
    return saved


def _partition_from_saved(times: list[int], jump: tuple[int, ...]) -> PartitionWatermark:
    late_from, gap_start, gap_end, behind, passed_from, passed_to = jump
    return PartitionWatermark(
        time=times[0],
        ahead=times[1:],
        late_from=late_from,
        gap_start=gap_start,
        gap_end=gap_end,
        behind=behind,
        passed=(passed_from, passed_to),
    )


def _from_saved(saved: SavedWatermark) -> SensorWatermark:
    jumps, sizes, skipped = saved.get("jumps", {}), saved.get("sizes", {}), saved.get("skipped")
    return SensorWatermark(
        partitions={
            int(number): _partition_from_saved(times, jumps.get(number, (NEVER, 0, 0, 0, 0, 0)))
            for number, times in saved["lanes"].items()
        },
        open={
            int(number): OpenWindow(flows=flows, complete_at=complete_at, size=sizes.get(number, 0))
            for number, (flows, complete_at) in saved["open"].items()
        },
        closed_before=saved["closed_before"],
        closed_ahead=[(one, one + 1) if isinstance(one, int) else (one[0], one[1]) for one in saved["closed_ahead"]],
        skipped=(skipped[0], skipped[1]) if skipped else None,
        last_arrival=saved["arrival"],
        last_seen=saved["heard"],
        closed_windows=saved["windows"],
    )


WATERMARKS = RecordSchema("clocks", _to_saved, _from_saved)
"""By the sensor's name."""
