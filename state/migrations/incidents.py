"""Open incidents of version 2, which had no severity."""

from typing import Any


def with_severity(saved: Any) -> Any:
    """Its opening was sent as a notice, so it has the severity at which its closing is too."""
    kind = saved["subject"][0]
    behaviour = "unusual_flows" if kind == "traffic" else kind
    return {"severity": "medium", "direction": None, "behaviour": behaviour, "pause": 0} | saved
