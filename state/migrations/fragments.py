"""Reads the fragments of versions 1 and 2, which lack the last column: the ends that a record marks as local."""

import numpy as np
import pyarrow as pa


def read_unmarked(batch: pa.Buffer, schema: pa.Schema) -> pa.RecordBatch:
    """Return the flows under today's schema, with no end marked."""
    flows = pa.ipc.read_record_batch(batch, schema.remove(len(schema) - 1))
    return pa.record_batch([*flows.columns, pa.array(np.zeros(len(flows), np.uint8))], schema=schema)
