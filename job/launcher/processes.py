"""Forking."""

import os
import sys
import traceback
from collections.abc import Callable


def fork(main: Callable[[], object]) -> int:
    """Run a function in a child process, which then ends with no clean-up. Return the child's id."""
    sys.stdout.flush()
    sys.stderr.flush()
    if pid := os.fork():
        return pid
    try:
        main()
    except BaseException:
        traceback.print_exc()
    os._exit(0)
