"""Open incidents of version 2, which had no severity, no behaviour and no account of their flows."""

from typing import Any


def completed(saved: Any) -> Any:
    """Its opening was sent as a notice, so it has the severity at which its closing is too."""
    kind = saved["subject"][0]
    behaviour = "unusual_flows" if kind == "traffic" else kind
    saved = saved | {"samples": [sample | {"id": sample.get("id")} for sample in saved["samples"]]}
    graded = {"severity": "medium", "direction": None, "behaviour": behaviour}
    return graded | {"pause": 0, "account": {}, "early": False} | saved
