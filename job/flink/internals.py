"""Every call that the driver makes into PyFlink's private API. Check each when apache-flink is upgraded.

The driver imports this module before its JVM starts, so the slow imports stand inside functions.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

from pyflink.find_flink_home import _find_flink_home
from pyflink.java_gateway import get_gateway
from pyflink.pyflink_gateway_server import launch_gateway_server_process
from pyflink.util.java_utils import get_field, get_j_env_configuration

RUNNER_FOLDER_VARIABLE, RUNNER_SCRIPT = "PYFLINK_UDF_RUNNER_DIR", "pyflink-udf-runner.sh"
WORKER_MODULE = "pyflink.fn_execution.beam.beam_boot"
"""Flink starts a worker with that script of that folder. Its own script runs this module."""


def java(name: str) -> Any:
    """Return the Java class of that full name, in PyFlink's JVM."""
    return reduce(getattr, name.split("."), get_gateway().jvm)


def start_gateway(port_file: Path) -> subprocess.Popen[bytes]:
    """Start PyFlink's JVM without waiting for it. It writes its port to the file, as four big-endian bytes."""
    _find_flink_home()
    # Without this, PyFlink runs all workers of a local job as threads of one process.
    os.environ["_python_worker_execution_mode"] = "process"  # noqa: SIM112
    arguments = ["-c", "org.apache.flink.client.python.PythonGatewayServer", "local"]
    return launch_gateway_server_process(os.environ | {"_PYFLINK_CONN_INFO_PATH": str(port_file)}, arguments)


def import_beam() -> None:
    """Import what PyFlink otherwise would when the first operator is added. It takes over half a second."""
    import pyflink.fn_execution  # noqa: F401


def initialise_beam_classes() -> None:
    """Have the JVM set up the classes that the first Python operator would otherwise wait for."""
    portable = java("org.apache.beam.sdk.options.PortablePipelineOptions")._java_lang_class
    options = getattr(java("org.apache.beam.sdk.options.PipelineOptionsFactory"), "as")(portable)
    java("org.apache.beam.runners.core.construction.PipelineOptionsTranslation").toProto(options)
    java("org.apache.beam.runners.core.construction.ModelCoders").urns()
    java("org.apache.beam.model.fnexecution.v1.BeamFnApi").getDescriptor()


def import_worker() -> None:
    """Import all that a worker needs, which takes a second or two."""
    import pyflink.fn_execution.beam.beam_boot
    import pyflink.fn_execution.beam.beam_sdk_worker_main
    import pyflink.fn_execution.datastream.process.operations  # noqa: F401

    del sys.modules[WORKER_MODULE]  # A worker runs it again, as its main module.


def has_option(env: Any, key: str) -> bool:
    """Tell whether an environment's configuration sets an option."""
    return bool(get_j_env_configuration(env._j_stream_execution_environment).containsKey(key))


def is_batch(env: Any) -> bool:
    """Tell whether an environment runs in BATCH mode."""
    options = get_j_env_configuration(env._j_stream_execution_environment)
    return str(options.getString("execution.runtime-mode", "")).upper() == "BATCH"


def remote_java_environment(configuration: Any) -> Any:
    """Return a Java environment that submits to the configured target. Flink's factory would make a local one."""
    return java("org.apache.flink.streaming.api.environment.StreamExecutionEnvironment")(configuration._j_configuration)


def disable_checkpoints(env: Any) -> None:
    env.get_checkpoint_config()._j_checkpoint_config.disableCheckpointing()


def transformations(env: Any) -> dict[int, Any]:
    """Return all the Java transformations that have been added to an environment, by their ids."""
    roots = env._j_stream_execution_environment.getTransformations()
    return {node.getId(): node for root in roots for node in root.getTransitivePredecessors()}


def key_hash(key: str) -> int:
    """Return the hash that gives a key its key group. PyFlink wraps each key in a row."""
    row = java("org.apache.flink.types.Row")(1)
    row.setField(0, key)
    return int(java("org.apache.flink.util.MathUtils").murmurHash(row.hashCode()))


def _set_operator_option(stream: Any, key: str, value: str) -> None:
    """Set an option of the Python operator that emits the stream, unless the job's configuration sets it.

    All operators start with the job's own configuration object, so this one is first given a copy.
    """
    operator = stream._j_data_stream.getTransformation().getOperator()
    if not operator.getConfiguration().containsKey(key):
        options = operator.getConfiguration().clone()
        options.setString(key, value)
        get_field(operator.getClass(), "config").set(operator, options)


def limit_bundles(stream: Any, elements: int) -> None:
    _set_operator_option(stream, "python.fn-execution.bundle.size", str(elements))


def give_own_worker(stream: Any) -> None:
    """Run the operator that emits the stream in a Python process that no other operator shares.

    A shared worker outlives a cancelled operator, and may go on to use its closed RocksDB. That crashes the JVM
    (FLINK-40135). An operator's own worker is ended before its state is closed.
    """
    _set_operator_option(stream, "python.fn-execution.memory.managed", "false")


def key_by_first_field(stream: Any, row_type: Any) -> Any:
    """Key a stream of `udfs.operators.streams.keyed` rows, which are of that type.

    PyFlink's `key_by` builds the same rows in an operator of its own, which takes each element through Python again.
    """
    from pyflink.common import Types
    from pyflink.datastream import KeyedStream

    key_type, element_type = row_type.get_field_types()
    selector = java("org.apache.flink.streaming.api.functions.python.KeyByKeySelector")()
    keyed = stream._j_data_stream.keyBy(selector, Types.ROW([key_type]).get_java_type_info())
    return KeyedStream(keyed, element_type, stream)


def with_type(stream: Any, row_type: Any) -> Any:
    """Declare the type of a table's stream of rows. A keyed Python operator does not take the Table API's own."""
    stream._j_data_stream.getTransformation().setOutputType(row_type.get_java_type_info())
    return stream


def side_output(stream: Any, tag: Any) -> Any:
    """Return a side output. PyFlink's `get_side_output` adds a Python operator that only passes each element on."""
    return type(stream)(stream._j_data_stream.getSideOutput(tag.get_java_output_tag()))


def to_one_task(stream: Any) -> Any:
    """Send all elements to the next operator's first task. PyFlink lacks this method of Java's."""
    return type(stream)(getattr(stream._j_data_stream, "global")())


def load_checkpoint_metadata(state: Path) -> Any:
    """Parse the `_metadata` in a savepoint's or checkpoint's folder."""
    file = java("java.io.BufferedInputStream")(java("java.io.FileInputStream")(str(state / "_metadata")))
    with contextlib.closing(java("java.io.DataInputStream")(file)) as stream:
        loader = java("java.lang.Thread").currentThread().getContextClassLoader()
        checkpoints = java("org.apache.flink.runtime.checkpoint.Checkpoints")
        return checkpoints.loadCheckpointMetadata(stream, loader, f"file://{state}")


def stored_parts(metadata: Any) -> Iterator[tuple[Any, str]]:
    """Yield a handle for each of the state's files, also those within the metadata, and its name in RocksDB if any."""
    for operator in metadata.getOperatorStates().toArray():
        for task in operator.getStates().toArray():
            keyed = task.getManagedKeyedState(), task.getRawKeyedState()
            parts = *keyed, task.getManagedOperatorState(), task.getRawOperatorState()
            for handle in (handle for part in parts for handle in part.toArray()):
                if "getDelegateStateHandle" in (methods := dir(handle)):
                    yield handle.getDelegateStateHandle(), ""
                elif "getSharedState" in methods:
                    yield handle.getMetaDataStateHandle(), ""
                    for file in (*handle.getSharedState(), *handle.getPrivateState()):
                        yield file.getHandle(), file.getLocalPath()


def stop_with_savepoint(client: Any, folder: str, seconds: int) -> str:
    """Stop a job, and return the URI of its savepoint. PyFlink's own method cannot wait for a limited time."""
    canonical = java("org.apache.flink.core.execution.SavepointFormatType").CANONICAL
    stopping = client._j_job_client.stopWithSavepoint(False, folder, canonical)
    return str(stopping.get(seconds, java("java.util.concurrent.TimeUnit").SECONDS))
