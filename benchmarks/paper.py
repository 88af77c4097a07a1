"""The paper's experiment, on a folder of labelled CICFlowMeter files that you supply."""

import argparse
import sys
from pathlib import Path

from benchmarks.accuracy import compare
from benchmarks.streams import UNGRADED, read_stream
from state.errors import UserError
from udfs.reading.flags import Flags

WINDOW_SECONDS = {"cic-ids2017": 240, "cse-cic-ids2018": 30}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_set", choices=WINDOW_SECONDS, help="sets τ: 4 minutes or 30 seconds")
    parser.add_argument("folder", type=Path, help="its files, or one file; held in memory, about 200 bytes a flow")
    arguments = parser.parse_args()
    try:
        stream = read_stream(arguments.folder, Flags(label_field="Label"), WINDOW_SECONDS[arguments.data_set])
    except UserError as error:
        sys.exit(str(error))
    if stream.attack.all() or not stream.attack.any():
        sys.exit(f"after the first {UNGRADED} windows there must be both benign and attack windows")
    print(f"{sum(map(len, stream.windows)):,} flows in {len(stream.windows):,} windows")
    compare({arguments.data_set: stream}, range(1))


if __name__ == "__main__":
    main()
