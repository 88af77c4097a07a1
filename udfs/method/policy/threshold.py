"""The threshold: whether a score is an alert."""

import math
from typing import NamedTuple

from state.description import Description
from udfs.method.options import WARM_UP, Options


class Decision(NamedTuple):
    score: float
    threshold: float
    warming_up: bool
    alert: bool


def apply_threshold(description: Description, score: float, options: Options) -> Decision:
    """A score is -log10 of a probability, so the threshold follows from the false-alert rate alone."""
    threshold, warming_up = -math.log10(options.false_alert_rate), description.windows < WARM_UP
    return Decision(score, threshold, warming_up, not warming_up and score > threshold)
