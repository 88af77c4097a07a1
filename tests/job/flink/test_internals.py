import json
import os
import subprocess
import sys

from job.launcher.java import find_java_home

BUNDLE_SIZES = """
import json
from pyflink.common import Configuration, Types
from pyflink.datastream import StreamExecutionEnvironment
from job.flink.internals import limit_bundles

def sizes(configuration):
    source = StreamExecutionEnvironment.get_execution_environment(configuration).from_collection([1], Types.INT())
    streams = [source.map(str) for _ in range(3)]
    limit_bundles(streams[0], 5)
    limit_bundles(streams[1], 7)
    operators = [stream._j_data_stream.getTransformation().getOperator() for stream in streams]
    return [operator.getConfiguration().toMap().get("python.fn-execution.bundle.size") for operator in operators]

print(json.dumps([sizes(Configuration()), sizes(Configuration().set_string("python.fn-execution.bundle.size", "9"))]))
"""


def printed_by(program):
    """It runs in a process of its own, as PyFlink's JVM lasts as long as the process that started it."""
    environment = os.environ | {"JAVA_HOME": str(find_java_home())}
    return subprocess.check_output([sys.executable, "-c", program], env=environment, timeout=120)


def test_an_operators_option_reaches_no_other_operator_and_yields_to_the_users():
    assert json.loads(printed_by(BUNDLE_SIZES)) == [["5", "7", None], ["9", "9", "9"]]


def test_the_classes_to_initialise_are_still_in_beam():
    """A run passes over a failure of this call."""
    program = "from job.flink.internals import *; initialise_beam_classes(); print('done')"
    assert printed_by(program).split() == [b"done"]
