"""A real Kafka broker and a standalone Flink cluster on loopback, for the cluster tests and the benchmarks."""

import contextlib
import json
import os
import random
import re
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Callable, Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

from job.launcher.java import find_java_home
from udfs.event_time.idleness_timer import reachable

KAFKA_JARS = Path(__file__).parent.parent / "build" / "kafka"
USER, PASSWORD = "analyst", "correct-horse-battery"
_BEAMS_RACE = re.compile(rb"FATAL - exception in exception handler.*\n.*Reference count must not be negative")
_PORTS = iter(random.SystemRandom().sample(range(10_000, 32_768), 2000))
"""Linux may give a higher one to any other socket, before the server that it was chosen for has started."""


def free_port() -> int:
    """Return a port of the loopback address that is free, and that this process has not been given before."""
    for port in _PORTS:
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("no port is free")


def wait_for(condition: Callable[[], Any], what: str, seconds: float = 120) -> Any:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(0.25)
    return result


def start(command: list[Any], log: Path, **environment: str) -> subprocess.Popen[bytes]:
    """Start a process in a group of its own."""
    with log.open("ab") as file:
        env = os.environ | {"JAVA_HOME": str(find_java_home())} | environment
        return subprocess.Popen(list(map(str, command)), stdout=file, stderr=file, env=env, start_new_session=True)


def kill(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def keytool(*arguments: str, store: Path, kind: str = "JKS") -> bytes:
    """Run Java's keytool on the one entry of a store, and return what it prints."""
    options = "-alias", "broker", "-storetype", kind, "-storepass", PASSWORD, "-keystore", str(store)
    return subprocess.run(
        [find_java_home() / "bin" / "keytool", *arguments, *options], capture_output=True, check=True
    ).stdout


class Broker:
    """One KRaft node with stock limits. It has a plain listener, a SASL one, and one for TLS with `keys`."""

    def __init__(self, folder: Path) -> None:
        if not list(KAFKA_JARS.glob("kafka_*.jar")):
            sys.exit("the broker's jars are missing: run `make kafka`")
        self.folder = folder
        self.address, self.sasl_address, self.tls_address, controller = (f"127.0.0.1:{free_port()}" for _ in range(4))
        self.keys = folder / "keys.jks"
        keytool(
            "-genkeypair",
            "-keyalg",
            "RSA",
            "-dname",
            "CN=broker",
            "-ext",
            "san=ip:127.0.0.1",
            "-keypass",
            PASSWORD,
            store=self.keys,
        )
        listeners = {"PLAINTEXT": self.address, "SASL_PLAINTEXT": self.sasl_address, "SSL": self.tls_address}
        login = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{controller}",
            "controller.listener.names": "CONTROLLER",
            "listeners": ",".join(f"{name}://{at}" for name, at in (listeners | {"CONTROLLER": controller}).items()),
            "listener.security.protocol.map": ",".join(
                [*(f"{name}:{name}" for name in listeners), "CONTROLLER:PLAINTEXT"]
            ),
            "ssl.keystore.location": self.keys,
            "ssl.keystore.password": PASSWORD,
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_plaintext.plain.sasl.jaas.config": login,
            "log.dirs": folder / "data",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
        }
        self._settings = folder / "server.properties"
        self._settings.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        self._java("kafka.tools.StorageTool", "format", "-t", "Y3liZXJjc2NvcGUtdGVzdA", "-c", self._settings).wait()
        self.start()

    def _java(self, *arguments: Any) -> subprocess.Popen[bytes]:
        options = "-Xmx512m", "-XX:+UseSerialGC", *os.environ.get("JVM_ARGS", "").split()
        java = [find_java_home() / "bin" / "java", *options, "-cp", f"{KAFKA_JARS}/*"]
        return start([*java, *arguments], self.folder / "broker.log")

    def start(self) -> None:
        self.process = self._java("kafka.Kafka", self._settings)
        wait_for(lambda: reachable([self.address]), "the broker")

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait(60)

    def forget_transactions(self) -> None:
        """Let the ids of all finished transactions expire, as they do after a week with stock limits."""

        def logged() -> int:
            return sum(path.stat().st_size for path in self.folder.glob("data/__transaction_state-*/*.log"))

        self.stop()
        stock, before = self._settings.read_text(), logged()
        short = "transactional.id.expiration.ms=1\ntransaction.remove.expired.transaction.cleanup.interval.ms=500\n"
        self._settings.write_text(stock + short)
        self.start()
        wait_for(lambda: logged() > before, "the ids' tombstones")
        self.stop()
        self._settings.write_text(stock)
        self.start()

    def url(self, topic: str) -> str:
        return f"kafka://{self.address}/{topic}"

    def create(self, topic: str, partitions: int) -> None:
        admin = AdminClient({"bootstrap.servers": self.address, "log_level": 0})
        admin.create_topics([NewTopic(topic, partitions)])[topic].result(60)

    def add_partitions(self, topic: str, total: int) -> None:
        admin = AdminClient({"bootstrap.servers": self.address, "log_level": 0})
        admin.create_partitions([NewPartitions(topic, total)])[topic].result(60)

    def produce(self, topic: str, messages: Iterable[tuple[int, bytes | None]]) -> None:
        """Send each (partition, value)."""
        options = {"enable.idempotence": True, "queue.buffering.max.messages": 0, "linger.ms": 50, "log_level": 0}
        producer = Producer({"bootstrap.servers": self.address, **options})
        for partition, value in messages:
            producer.produce(topic, value, partition=partition)
        if producer.flush(120):
            raise TimeoutError("the broker did not take every message")

    def transactional_ids(self, topic: str) -> set[str]:
        """Return the ids that jobs have used for a topic of results, from the broker's own log of transactions."""
        logs = b"".join(path.read_bytes() for path in self.folder.glob("data/__transaction_state-*/*.log"))
        return {found.decode() for found in re.findall(rb"cybercscope-\w+-%b-\d+-\d+" % topic.encode(), logs)}

    def lag(self, group: str, topic: str) -> int:
        """Return the messages of the topic that the group has not committed."""
        consumer = Consumer({"bootstrap.servers": self.address, "group.id": group, "log_level": 0})
        partitions = [TopicPartition(topic, at) for at in consumer.list_topics(topic, 30).topics[topic].partitions]
        ends = sum(consumer.get_watermark_offsets(partition, 30)[1] for partition in partitions)

        def committed() -> list[TopicPartition]:
            """The broker sets up the group's coordinator on first use, and refuses requests until then."""
            try:
                return consumer.committed(partitions, 30)
            except KafkaException as error:
                if "COORDINATOR" not in error.args[0].name():
                    raise
                return []

        read = sum(max(partition.offset, 0) for partition in wait_for(committed, "the group's coordinator"))
        consumer.close()
        return ends - read

    def committed(self, topic: str) -> list[tuple[bytes | None, dict[str, Any]]]:
        """Return the key and record of every committed message in a topic of results."""
        return self.read(topic, "read_committed")

    def has_open_transaction(self, topic: str) -> bool:
        """Say whether readers of committed results are held up before the end of a topic of results."""
        ends = set()
        for isolation in ("read_committed", "read_uncommitted"):
            options = {"group.id": "reader", "isolation.level": isolation, "log_level": 0}
            consumer = Consumer({"bootstrap.servers": self.address, **options})
            ends.add(consumer.get_watermark_offsets(TopicPartition(topic, 0), 30)[1])
            consumer.close()
        return len(ends) > 1

    def read(self, topic: str, isolation: str) -> list[tuple[bytes | None, dict[str, Any]]]:
        options = {"group.id": "reader", "isolation.level": isolation, "enable.partition.eof": True}
        consumer = Consumer({"bootstrap.servers": self.address, "enable.auto.commit": False, "log_level": 0, **options})
        consumer.assign([TopicPartition(topic, 0, 0)])
        messages = []
        while (message := consumer.poll(10)) is not None:
            if not (error := message.error()):
                messages.append((message.key(), json.loads(message.value() or b"")))
            elif error.code() == KafkaError._PARTITION_EOF:
                break
        consumer.close()
        return messages


class Cluster:
    """A JobManager and two TaskManagers of one slot each, from the Flink in the pip package."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.address = folder, f"127.0.0.1:{free_port()}"
        self.home = Path(str(getattr(find_spec("pyflink"), "origin", ""))).parent
        self.job_manager_metrics_port = free_port()
        self.metrics_ports: list[int] = []
        """Those of the TaskManagers."""
        self._lock = threading.Lock()
        stock = (self.home / "conf" / "config.yaml").read_text()
        java_options = next(line.split("all:")[1] for line in stock.splitlines() if line.strip().startswith("all:"))
        settings = {
            "env.java.opts.all": f"{java_options.strip()} -XX:+UseSerialGC -XX:TieredStopAtLevel=1",
            **dict.fromkeys(["jobmanager.rpc.address", "jobmanager.bind-host", "rest.address"], "127.0.0.1"),
            **dict.fromkeys(["rest.bind-address", "taskmanager.host", "taskmanager.bind-host"], "127.0.0.1"),
            "jobmanager.rpc.port": free_port(),
            "rest.port": self.address.partition(":")[2],
            "jobmanager.memory.process.size": "1200m",
            "taskmanager.memory.process.size": "1728m",
            "taskmanager.numberOfTaskSlots": 1,
            "heartbeat.interval": "1s",
            "web.refresh-interval": "100ms",  # The REST API's answers are up to this old.
            "state.savepoints.dir": (folder / "savepoints").as_uri(),  # The older name, as many clusters have it.
            "io.tmp.dirs": folder,
            # Flink's and Kafka's other 1,300 series make a scrape too slow to repeat each second.
            "metrics.reporter.prom.filter.includes": ["*.cybercscope*", "jobmanager.job"],
        }
        (folder / "conf").mkdir()
        (folder / "conf" / "config.yaml").write_text("".join(f"{key}: {value}\n" for key, value in settings.items()))
        for name in ("log4j-console.properties", "log4j-cli.properties"):
            (folder / "conf" / name).write_bytes((self.home / "conf" / name).read_bytes())
        self.environment = {
            "FLINK_CONF_DIR": str(folder / "conf"),
            "FLINK_LOG_DIR": str(folder),
            "FLINK_PID_DIR": str(folder),
            "JAVA_HOME": str(find_java_home()),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        }
        self.job_manager = self._start("jobmanager", *self._reporter(self.job_manager_metrics_port))
        self.task_managers: list[subprocess.Popen[bytes]] = []
        self.add_task_manager()
        self.add_task_manager()

    def _start(self, role: str, *options: str) -> subprocess.Popen[bytes]:
        command = [self.home / "bin" / f"{role}.sh", "start-foreground", *options]
        return start(command, self.folder / f"{role}.out", **self.environment)

    def add_task_manager(self) -> None:
        self.metrics_ports.append(free_port())
        self.task_managers.append(self._start_task_manager(self.metrics_ports[-1]))

    def _start_task_manager(self, metrics_port: int) -> subprocess.Popen[bytes]:
        """It is started again if Beam's race ends it (see docs/operations.md). After any other crash it stays down."""
        log = self.folder / "taskmanager.out"
        logged_before = log.stat().st_size if log.exists() else 0
        process = self._start("taskmanager", *self._reporter(metrics_port))

        def restart_after_the_race() -> None:
            if process.wait() > 0 and _BEAMS_RACE.search(log.read_bytes(), logged_before):
                kill(process)  # Its workers.
                with self._lock:
                    if process in self.task_managers:
                        self.task_managers[self.task_managers.index(process)] = self._start_task_manager(metrics_port)

        threading.Thread(target=restart_after_the_race, daemon=True).start()
        return process

    def replace_task_manager(self) -> None:
        """Kill the oldest one, and start another."""
        with self._lock:
            kill(self.task_managers.pop(0))
        self.metrics_ports.pop(0)
        self.add_task_manager()

    def _reporter(self, port: int) -> list[str]:
        factory = "org.apache.flink.metrics.prometheus.PrometheusReporterFactory"
        return ["-D", f"metrics.reporter.prom.factory.class={factory}", "-D", f"metrics.reporter.prom.port={port}"]

    def get(self, path: str) -> Any:
        try:
            with urllib.request.urlopen(f"http://{self.address}{path}", timeout=10) as answer:
                return json.load(answer)
        except OSError:
            return {}

    def flink(self, *arguments: Any) -> subprocess.CompletedProcess[str]:
        command = [str(self.home / "bin" / "flink"), *map(str, arguments)]
        return subprocess.run(command, env=os.environ | self.environment, capture_output=True, text=True, timeout=300)

    def stop(self) -> None:
        with self._lock:
            while self.task_managers:
                kill(self.task_managers.pop())
        kill(self.job_manager)
