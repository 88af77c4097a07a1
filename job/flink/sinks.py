"""Where results go."""

from pathlib import Path

from pyflink.common import Encoder
from pyflink.datastream import DataStream
from pyflink.datastream.connectors.file_system import BucketAssigner, FileSink, OutputFileConfig, RollingPolicy


def to_files(out: Path, kind: str, records: DataStream) -> None:
    """Write JSON Lines below `out/kind`. A file is finished at each checkpoint, and at the end of the input."""
    sink = (
        FileSink.for_row_format(str(out / kind), Encoder.simple_string_encoder())
        .with_bucket_assigner(BucketAssigner.base_path_bucket_assigner())
        .with_rolling_policy(RollingPolicy.on_checkpoint_rolling_policy())
        .with_output_file_config(OutputFileConfig.builder().with_part_suffix(".jsonl").build())
        .build()
    )
    records.sink_to(sink).name(f"write {kind}").uid(f"{kind}-to-files")
