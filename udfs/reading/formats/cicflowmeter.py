"""CICFlowMeter CSV, with the paper's seven attributes."""

import numpy as np

from udfs.reading.columns.fields import Columns
from udfs.reading.columns.mapping import Format
from udfs.reading.columns.measures import Category, Number, Time

_DURATION, _IAT_MEAN = ("Flow Duration",), ("Flow IAT Mean",)

_RATE = ("Flow Packets/s", "Flow Pkts/s", "flow_pkts_s")
_SENT = ("Total Fwd Packet", "Total Fwd Packets", "Tot Fwd Pkts")
_RECEIVED = ("Total Bwd packets", "Total Backward Packets", "Tot Bwd Pkts")


def _duration_unit(columns: Columns) -> float | None:
    """The Python port went from microseconds to seconds under the same header. Its rates are per second in both."""
    with np.errstate(all="ignore"):
        durations = columns.numbers(_DURATION)
        seconds = (columns.numbers(_SENT) + columns.numbers(_RECEIVED)) / columns.numbers(_RATE) / durations
    if len(seconds := seconds[np.isfinite(seconds) & (seconds > 0)]):
        return 1.0 if np.median(seconds) > 1e-3 else 1e-6
    # A flow times out within minutes.
    return 1e-6 if (durations > 1e4).any() else None


FORMATS = [
    Format(
        name="cicflowmeter",
        marks=(_DURATION, _IAT_MEAN),
        time=Time(("Timestamp",)),
        categorical={"port": Category(("Dst Port", "Destination Port"))},
        continuous={
            "duration": Number(_DURATION, "s", 1e-6),
            "fwd_bytes": Number(
                ("Total Length of Fwd Packet", "Total Length of Fwd Packets", "TotLen Fwd Pkts"), "bytes"
            ),
            "bwd_bytes": Number(
                ("Total Length of Bwd Packet", "Total Length of Bwd Packets", "TotLen Bwd Pkts"), "bytes"
            ),
            "fwd_header": Number(("Fwd Header Length", "Fwd Header Len"), "bytes"),
            "bwd_header": Number(("Bwd Header Length", "Bwd Header Len"), "bytes"),
            "iat_mean": Number(_IAT_MEAN, "s", 1e-6),
        },
        source=(("Src IP", "Source IP"),),
        destination=(("Dst IP", "Destination IP"),),
        lateness=300,
        twelve_hours=True,
        clues=(_DURATION, _RATE, _SENT, _RECEIVED),
        duration_unit=_duration_unit,
    )
]
