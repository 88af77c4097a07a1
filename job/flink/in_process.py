"""A local run with one slot has its worker in the driver, which imports and loads all it needs while Flink starts."""

from concurrent.futures import ThreadPoolExecutor

import grpc


class WorkerPool:
    """PyFlink's loopback workers, behind a port that only this machine reaches. Its own listens on every interface."""

    def __init__(self) -> None:
        self._server = grpc.server(ThreadPoolExecutor())
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def start(self) -> None:
        """This takes a second or two, and may go on while the job is being scheduled."""
        from apache_beam.portability.api import beam_fn_api_pb2_grpc
        from pyflink.fn_execution.beam.beam_worker_pool_service import BeamFnLoopbackWorkerPoolServicer

        servicer = BeamFnLoopbackWorkerPoolServicer()
        beam_fn_api_pb2_grpc.add_BeamFnExternalWorkerPoolServicer_to_server(servicer, self._server)
        self._server.start()
