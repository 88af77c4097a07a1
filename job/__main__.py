"""The command `cybercscope`, which is also `python -m job`."""

import atexit
import gc
import sys

from state.errors import UserError


def main() -> None:
    """Keep the garbage collector away from the imported libraries. It would spend a second on them, most at exit."""
    gc.disable()
    try:
        from job import cli
    except UserError as error:  # A library that the kernels do not know.
        print("cybercscope: error:", error, file=sys.stderr)
        sys.exit(2)
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)
    cli.main()


if __name__ == "__main__":
    main()
