"""The labels of an input, window by window. They are read for grading only, and never reach the detector."""

import fnmatch
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from job.config.inputs import open_files
from job.config.settings import Settings
from udfs.reading.flags import Flags

BENIGN = "benign"
_BENIGN_WORDS = re.compile(r"^(0|false|)$|(?<![a-z])(benign|normal|background)(?![a-z])")


@dataclass
class WindowLabels:
    flows: int = 0
    attacks: Counter[str] = field(default_factory=Counter)
    first_attack: int | None = None
    """The time of its first flow that is not benign."""

    @property
    def kind(self) -> str:
        """The most frequent attack, if it holds any."""
        return min(self.attacks, key=lambda name: (-self.attacks[name], name), default=BENIGN)


Labels = dict[tuple[str, int], WindowLabels]
"""By sensor and the window's start."""


def is_benign(label: str, patterns: Sequence[str] | None = None) -> bool:
    """
    >>> is_benign("BENIGN"), is_benign("flow=From-Normal-V42"), is_benign("abnormal"), is_benign("ok-1", ["OK*"])
    (True, True, False, True)
    """
    if patterns is None:
        return bool(_BENIGN_WORDS.search(label.casefold()))
    return not label or any(fnmatch.fnmatchcase(label.casefold(), pattern.casefold()) for pattern in patterns)


def read_labels(inputs: Sequence[str], settings: Settings, label_field: str, benign: Sequence[str] | None) -> Labels:
    labels: Labels = defaultdict(WindowLabels)
    for file in open_files(inputs, settings.part(Flags, label_field=label_field)):
        column = f"c{len(file.format.categorical) - 1}"
        for batch in file.read() if file.holds_flows else ():
            times = batch.flows["time"].to_numpy()
            flows = batch.flows.append_column("start", pa.array(times - times % settings.window))
            grouped = flows.group_by(["sensor", "start", column], use_threads=False).aggregate(
                [("time", "min"), ("time", "count")]
            )
            for group in grouped.to_pylist():
                window = labels[group["sensor"], group["start"]]
                window.flows += group["time_count"]
                if not is_benign(group[column], benign):
                    window.attacks[group[column]] += group["time_count"]
                    window.first_attack = min(group["time_min"], window.first_attack or group["time_min"])
    return dict(labels)
