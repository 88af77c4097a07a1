"""A count of finite input, for `inspect` and for `--window auto`."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from job.config.setting_values import microseconds
from state.context import SIGNATURE
from udfs.kernels.ordering import runs
from udfs.method.options import WARM_UP
from udfs.reading.containers.archives import Source
from udfs.reading.joining import Joined, read_files
from udfs.reading.reader import InputFile
from udfs.reading.rejects import Reject

ROUND_LENGTHS = [
    microseconds(text) for text in ("1s", "5s", "10s", "30s", "1m", "2m", "5m", "10m", "15m", "30m", "1h", "6h", "1d")
]
_WANTED_FLOWS, _EXAMPLES = 50, 3


class Census:
    """Counts of an input, in memory that grows with its span of time and not with its flows."""

    def __init__(self) -> None:
        self.flows = self.skipped = 0
        self.first, self.last = math.inf, -math.inf
        self.reasons: Counter[str] = Counter()
        self.rejects: list[Reject] = []
        self.examples: list[dict[str, Any]] = []
        self.sensors: set[str] = set()
        self._paths: list[Source] = []
        self.newest: dict[tuple[Source, str], int] = {}
        """By file and sensor, for the files that are being read."""
        self.lags: Counter[int] = Counter()
        """Flows by the whole seconds, rounded up to two digits, that they trail their sensor's newest in the file."""
        self.seconds: list[pa.Table] = []
        self.context: dict[str, Counter[str]] = {}
        """By file, how many names and how many signatures it gives. Files that were joined stand under the first."""

    @classmethod
    def of(
        cls, files: Iterable[InputFile], also: Callable[[pa.Table], None] | None = None, *, with_context: bool = False
    ) -> "Census":
        """Read the files. Each batch's flows are `also` given to that function."""
        census = cls()
        for joined in read_files([file for file in files if file.holds_flows or with_context]):
            census._add_flows(joined)
            census._add_context(joined)
            if also and len(joined.batch.flows):
                also(joined.batch.flows)
        return census

    def _add_context(self, joined: Joined) -> None:
        if rows := len(context := joined.batch.context):
            signatures = int(np.count_nonzero(context["kind"].to_numpy() == SIGNATURE))
            counts = self.context.setdefault(str(joined.paths[0]), Counter())
            counts.update(names=rows - signatures, signatures=signatures)
            if len(joined.paths) > 1:
                counts["files"] = len(joined.paths)

    def _add_flows(self, joined: Joined) -> None:
        batch = joined.batch
        self.flows, self.skipped = self.flows + len(batch.flows), self.skipped + batch.skipped
        self.reasons.update(reject.reason for reject in batch.rejects)
        self.rejects += batch.rejects[: _EXAMPLES - len(self.rejects)]
        if not len(batch.flows):
            return
        flows = batch.flows
        self.examples += flows[: _EXAMPLES - len(self.examples)].to_pylist()
        times, sensors = flows["time"].to_numpy(), flows["sensor"].combine_chunks().dictionary_encode()
        self.first, self.last = min(self.first, int(times.min())), max(self.last, int(times.max()))
        codes, names = sensors.indices.to_numpy(), sensors.dictionary.to_pylist()
        self.sensors.update(names)
        if joined.paths != self._paths:
            self._paths, self.newest = joined.paths, {}
        files = np.repeat(np.arange(len(joined.paths)), np.diff([0, *joined.ends]))
        order, lags = np.argsort(codes, kind="stable"), np.empty(len(times))
        for first, end in runs(codes[order], files[order]):
            key, sensor_times = (joined.paths[files[order[first]]], names[codes[order[first]]]), times[order[first:end]]
            newest = np.maximum(np.maximum.accumulate(sensor_times), self.newest.get(key, 0))
            self.newest[key], lags[first:end] = int(newest[-1]), np.ceil((newest - sensor_times) / 1e6)
        step = 10 ** np.maximum(np.floor(np.log10(np.maximum(lags, 1))) - 1, 0)
        values, counts = np.unique((np.ceil(lags / step) * step).astype(np.int64), return_counts=True)
        self.lags.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
        by_second = pa.table({"sensor": flows["sensor"], "second": times // 10**6})
        self.seconds.append(by_second.group_by(["sensor", "second"], use_threads=False).aggregate([([], "count_all")]))

    def lag(self, share: float) -> int:
        values = sorted(self.lags)
        return values[int(np.searchsorted(np.cumsum([self.lags[value] for value in values]), share * self.flows))]

    def window_flows(self, window: int) -> np.ndarray:
        seconds = pa.concat_tables(self.seconds)
        windows = seconds.append_column("window", [seconds["second"].to_numpy() * 10**6 // window])
        return (
            windows.group_by(["sensor", "window"], use_threads=False)
            .aggregate([("count_all", "sum")])["count_all_sum"]
            .to_numpy()
        )

    def suggest_window(self) -> int:
        """Return the shortest round window of 10 s or more that mostly holds enough flows and leaves enough windows."""
        best = ROUND_LENGTHS[2]
        for window in ROUND_LENGTHS[2:]:
            flows = self.window_flows(window)
            if len(flows) < 2 * WARM_UP:
                break
            best = window
            if np.median(flows) >= _WANTED_FLOWS:
                break
        return best
