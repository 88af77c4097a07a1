"""The process that holds the JVM. `job.supervisor` starts it, with the log as its standard output."""

import os
import pickle
import signal
import sys
import threading
import traceback
from pathlib import Path

from job.flink.environment import make_environment
from job.flink.gateway import start_gateway
from job.plan import Plan
from job.supervisor import Outcome, explain_failure


def _die_with_parent() -> None:
    os.read(0, 1)
    os.killpg(0, signal.SIGKILL)


def _drive(plan: Plan, scratch: Path) -> None:
    jvm = start_gateway(scratch)
    try:
        make_environment(plan).execute("cybercscope")
    except Exception as error:
        raise RuntimeError(str(error)) from None  # A Java exception can only be read while its JVM lives.
    finally:
        jvm.kill()
        jvm.wait()


def main() -> None:
    scratch = Path(sys.argv[1])
    threading.Thread(target=_die_with_parent, daemon=True).start()
    try:
        _drive(pickle.loads((scratch / "plan").read_bytes()), scratch)
        outcome = Outcome()
    except Exception:
        traceback.print_exc()
        outcome = Outcome(error=explain_failure(traceback.format_exc()))
    outcome.write(scratch)
    os._exit(0)


if __name__ == "__main__":
    main()
