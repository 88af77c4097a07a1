"""Context: what a sensor's other records say about its flows, as names of addresses and as signatures that matched."""

import pyarrow as pa

NAME, ALIAS, SIGNATURE = range(3)
"""The kinds of row: a name that a client asked for; the name at the end of its chain of CNAMEs; an alert of an IDS."""
LONGEST_TEXT = 120
"""Characters of a name or a signature. All are printable ASCII, and a name has no blank."""

CONTEXT_SCHEMA = pa.schema(
    [
        ("time", pa.int64()),
        ("kind", pa.uint8()),
        ("source", pa.string()),  # Empty for a name.
        ("destination", pa.string()),  # The address that has the name.
        ("text", pa.string()),
        ("id", pa.uint32()),  # This and the severity are 0 for a name.
        ("severity", pa.uint8()),
    ]
)
"""One sensor's context. No column holds nulls."""
