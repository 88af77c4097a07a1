"""The topology."""

from collections.abc import Callable
from operator import itemgetter

from pyflink.common import Types
from pyflink.datastream import DataStream

from job.flink.sources import Source
from job.plan import Plan
from udfs.operators.score_windows import ScoreWindows
from udfs.operators.streams import REGIMES, SWITCHES
from udfs.operators.windows import SensorWindows

Sink = Callable[[str, DataStream], None]
"""Takes the name of a kind of result, and its stream."""


def build(source: Source, sink: Sink, plan: Plan) -> None:
    """Key the flows by sensor, score each window, and write the results."""
    model = plan.model(source.format)
    scores = (
        source.pieces.key_by(itemgetter(0), Types.STRING())
        .window(SensorWindows(model.window // 1000, 0))
        .process(ScoreWindows(model, plan.options(source.format), plan.progress), Types.STRING())
        .name("score windows")
        .uid("score-windows")
    )
    sink("scores", scores)
    sink("switches", scores.get_side_output(SWITCHES))
    sink("regimes", scores.get_side_output(REGIMES))
    sink("rejects", source.rejects)
