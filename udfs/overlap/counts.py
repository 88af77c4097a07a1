"""The counters of flows that a run with a model leaves out or does not learn, and the words for them."""

from collections import Counter

REPEATED, PRESUMED, OLDER = "repeated_flows", "presumed_repeated_flows", "older_flows"
NOTES = {
    REPEATED: "note: flows that --model has already seen are left out; --rescore scores them again",
    PRESUMED: (
        "warning: --model has seen flows of the same time, but no longer knows which. Full windows of that time are "
        "left out, with any new flows in them; --rescore scores them"
    ),
}
_SUMMARIES = {
    REPEATED: "Flows left out because --model has seen them: {:,}.",
    PRESUMED: "Flows left out because --model has seen their time: {:,}.",
    OLDER: "Flows older than --model, which were scored and not added to it: {:,}.",
}


def overlap_summary(counts: Counter[str]) -> list[str]:
    return [line.format(counts[name]) for name, line in _SUMMARIES.items() if counts[name]]
