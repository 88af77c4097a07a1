"""The Python worker of a finite local run with one slot. It runs in the driver, so it loads while Flink starts."""

from concurrent.futures import ThreadPoolExecutor

import grpc

from job.flink.internals import serve_workers


class WorkerPool:
    """PyFlink's loopback workers, on a port that only this machine can reach. PyFlink's own pool listens everywhere."""

    def __init__(self) -> None:
        self._server = grpc.server(ThreadPoolExecutor())
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def start(self) -> None:
        """This takes a second or two, and may go on while the job is being scheduled."""
        serve_workers(self._server)
        self._server.start()
