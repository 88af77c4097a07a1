"""CICFlowMeter CSV, with the paper's seven attributes."""

from udfs.reading.fields import Number, Time
from udfs.reading.mapping import Format

_DURATION, _IAT_MEAN = ("Flow Duration",), ("Flow IAT Mean",)

FORMATS = [
    Format(
        name="cicflowmeter",
        marks=(_DURATION, _IAT_MEAN),
        time=Time(("Timestamp",)),
        categorical={"port": ("Dst Port", "Destination Port")},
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
        source=("Src IP", "Source IP"),
        destination=("Dst IP", "Destination IP"),
    )
]
