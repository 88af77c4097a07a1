from types import SimpleNamespace

import pyarrow as pa

from udfs.reading.detect.recognition import recognise_file
from udfs.reading.flags import Flags

FLAGS = {"time_field": "time", "categorical": ("port",), "continuous": ("bytes",)}


def read(folder, content, name="flows", **flags):
    """Read a file with the job's readers."""
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    file = recognise_file(path, Flags(**flags))
    if file is None:
        return None
    batches = list(file.read())
    flows = pa.concat_tables(batch.flows for batch in batches)
    return SimpleNamespace(
        **flows.to_pydict(),
        flows=flows,
        rejects=[reject for batch in batches for reject in batch.rejects],
        skipped=sum(batch.skipped for batch in batches),
        file=file,
    )
