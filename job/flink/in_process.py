"""A run over finite files with no JVM: the operators of `pipeline.py`, one after the other in this process."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

from pyflink.common import Row

from job.config.plan import Plan
from job.flink.pipeline import window_function
from udfs.operators.in_memory import Task
from udfs.operators.read_files import ReadFiles, assign_splits
from udfs.operators.sort_flows import SortFlows
from udfs.operators.windows import SensorWindows


def run_in_process(plan: Plan) -> dict[str, list[str]]:
    """Return each kind of result as lines of JSON."""
    assert isinstance(plan.source, list)
    format_, results = plan.source[0].format, defaultdict[str, list[str]](list)
    model = plan.model(format_)
    windows = SensorWindows(model.window // 1000, 0)

    def start(function: Any, pass_on: Callable[[Any], None]) -> Task:
        def emit(element: Row | str | tuple[Any, str]) -> None:
            if isinstance(element, Row | str):
                pass_on(element)
            else:  # A side output is named after its kind.
                results[element[0].tag_id].append(element[1])

        return tasks.enter_context(closing(Task(function, emit)))

    with ExitStack() as tasks:
        scoring = start(window_function(plan, format_), results["scores"].append)
        sort_flows = SortFlows(model, plan.limits(format_).lateness)
        sorting = start(sort_flows, lambda keyed: scoring.process_in_window(keyed[1], windows))
        read_files = ReadFiles(assign_splits(plan.source, 1), model, plan.progress)
        start(read_files, lambda keyed: sorting.process(keyed[1], keyed[0])).process(0)
        sorting.end_input()
    return results
