"""Talking to Kafka before the job starts, through the connector's own client and with the job's own properties."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import zip_longest
from typing import Any

from py4j.protocol import Py4JJavaError

from job.config.connector_jar import SHADED
from job.config.saved_transactions import FORGOTTEN, Producer
from job.config.topics import NoAnswerError, Topic
from job.flink.internals import java
from job.results.client_properties import load_properties
from state.errors import UserError

_KAFKA = SHADED + "org.apache.kafka."
_TIMEOUT = "default.api.timeout.ms"
_TIMEOUT_MS = 60_000
"""Kafka's own default. A broker that is recovering its logs can be slow to answer."""
_SAMPLE_MESSAGES = 200


def read_properties(path: str | None) -> dict[str, str]:
    """Read a file of client properties. Kafka's classes have other names inside the connector, so they get those."""
    shade = re.compile(r"(?<![\w.])org\.apache\.kafka\.")
    return {key: shade.sub(_KAFKA, value) for key, value in load_properties(path).items() if key != "bootstrap.servers"}


class KafkaClient:
    def __init__(self, topic: Topic, properties: dict[str, str]) -> None:
        self._topic, self._given = topic, properties
        given = properties.get(_TIMEOUT, "")
        self._timeout_ms = int(given) if given.isdecimal() else _TIMEOUT_MS

    def _properties(self, **others: str) -> Any:
        properties = java("java.util.Properties")()
        required = {"bootstrap_servers": self._topic.servers, "default_api_timeout_ms": str(self._timeout_ms), **others}
        required["request_timeout_ms"] = str(min(self._timeout_ms, _TIMEOUT_MS // 2))
        for key, value in (self._given | {key.replace("_", "."): value for key, value in required.items()}).items():
            properties.put(key, value)
        return properties

    def _explain(self, error: Any, doing: str) -> UserError:
        causes = []
        while error is not None:
            causes.append((error.getClass().getSimpleName(), str(error.getMessage())))
            error = error.getCause()
        names, (_, message), where = " ".join(name for name, _ in causes), causes[-1], self._topic.servers
        if "SaslAuthentication" in names:
            return UserError(f"the broker at {where} refused the user name or password in --kafka-config")
        if "UnknownTopic" in names:
            return UserError(f"the broker at {where} has no topic {self._topic.name!r}")
        if "Timeout" in names or "No resolvable bootstrap urls" in message:
            return NoAnswerError(
                f"the broker at {where} does not answer: check its listeners, and TLS and SASL in --kafka-config"
            )
        if "JAAS" in message or "Value not specified for key" in message:  # The parser's message quotes the secret.
            return UserError("sasl.jaas.config in --kafka-config is missing or cannot be parsed")
        for key, value in self._given.items():
            if value and re.search("password|secret|jaas|key$", key):
                message = message.replace(value, "[hidden]")
        return UserError(f"cannot {doing} at {where}: {message[:300]}")

    @contextmanager
    def _using(self, make: Any, doing: str, **others: str) -> Iterator[Any]:
        try:
            client = make(self._properties(**others))
            try:
                yield client
            finally:
                client.close(java("java.time.Duration").ofSeconds(1))
        except Py4JJavaError as error:
            raise self._explain(error.java_exception, doing) from None

    def _admin(self, doing: str) -> Any:
        return self._using(java(_KAFKA + "clients.admin.AdminClient").create, doing)

    def partitions(self) -> int:
        with self._admin(f"describe the topic {self._topic.name!r}") as admin:
            return len(admin.describeTopics([self._topic.name]).allTopicNames().get()[self._topic.name].partitions())

    def create_missing(self, names: list[str]) -> None:
        """Create the topics that do not exist, with the broker's defaults. Another job may be creating them too."""
        with self._admin(f"create the topic{'s' * (len(names) > 1)} {', '.join(names)}") as admin:
            present, default = set(admin.listTopics().names().get()), java("java.util.Optional").empty()
            new = java(_KAFKA + "clients.admin.NewTopic")
            missing = [new(name, default, default) for name in names if name not in present]
            for creation in admin.createTopics(missing).values().values() if missing else ():
                try:
                    creation.get()
                except Py4JJavaError as error:
                    if error.java_exception.getCause().getClass().getSimpleName() != "TopicExistsException":
                        raise

    def check_rights(self, name: str, operations: list[str]) -> None:
        """Refuse a topic on which the broker denies one of the operations. The right to create it implies none."""
        with self._admin(f"use the topic {name}") as admin:
            options = java(_KAFKA + "clients.admin.DescribeTopicsOptions")().includeAuthorizedOperations(True)
            try:
                allowed = admin.describeTopics([name], options).allTopicNames().get()[name].authorizedOperations()
            except Py4JJavaError as error:
                if error.java_exception.getCause().getClass().getSimpleName() != "UnknownTopicOrPartitionException":
                    raise
                allowed = None  # It is so new that this broker has not heard of it.
            # A broker that does not tell rights gives none at all, not even that to describe the topic.
            rights = {right.name().lower() for right in allowed or ()}
        if rights and "all" not in rights and (denied := [one for one in operations if one not in rights]):
            raise UserError(f"the broker at {self._topic.servers} gives no right to {' or '.join(denied)} {name}")

    def settle_transactions(self, saved: dict[str, Producer], topics: list[str]) -> None:
        """Refuse transactions that the broker has forgotten, and abort those that a later attempt left under their ids.

        The sink fails on the former at every restart (FLINK-39072). It takes the latter for those that it is to commit,
        and leaves them open, which holds up every reader of committed results (FLINK-40626). Like the sink, this aborts
        only on its own `topics`: the job that saved the state may still be writing to others.
        """
        with self._admin("abort the transactions that are newer than the saved state") as admin:
            descriptions, abandoned = admin.describeTransactions(list(saved)), []
            for name, producer in saved.items():
                try:
                    now = descriptions.description(name).get()
                except Py4JJavaError as error:
                    if error.java_exception.getCause().getClass().getSimpleName() == "TransactionalIdNotFoundException":
                        raise UserError(FORGOTTEN) from None
                    continue  # A broker before Kafka 3.0 does not tell. The sink may still be able to commit.
                if now.producerId() != producer.id:  # The id expired or ran out of epochs, and was then used again.
                    raise UserError(FORGOTTEN)
                is_open = now.state().name() == "ONGOING" and any(at.topic() in topics for at in now.topicPartitions())
                if is_open and now.producerEpoch() != producer.epoch:
                    abandoned.append(name)
            if abandoned:
                admin.fenceProducers(abandoned).all().get()

    def sample_topic(self) -> tuple[list[int], list[bytes]]:
        """Return each partition's end offset, and the first messages of each."""
        raw = _KAFKA + "common.serialization.ByteArrayDeserializer"
        options = {"key_deserializer": raw, "value_deserializer": raw, "enable_auto_commit": "false"}
        partitions = [java(_KAFKA + "common.TopicPartition")(self._topic.name, at) for at in range(self.partitions())]
        make, doing = java(_KAFKA + "clients.consumer.KafkaConsumer"), f"read the topic {self._topic.name!r}"
        each = max(_SAMPLE_MESSAGES // len(partitions), 5)
        with self._using(make, doing, max_poll_records=str(each), fetch_max_wait_ms="20", **options) as consumer:
            starts, ends = consumer.beginningOffsets(partitions), consumer.endOffsets(partitions)
            heads: list[list[bytes]] = []
            deadline = time.monotonic() + self._timeout_ms / 1000
            for partition in (candidate for candidate in partitions if ends[candidate] > starts[candidate]):
                consumer.assign([partition])
                consumer.seekToBeginning([partition])
                records: list[Any] = []
                while not records and consumer.position(partition) < ends[partition] and time.monotonic() < deadline:
                    records = list(consumer.poll(java("java.time.Duration").ofMillis(200)).records(partition))
                heads.append([bytes(record.value() or b"") for record in records])
            # Interleaved, so that a header is among the first lines whichever partition holds it.
            messages = [message for turn in zip_longest(*heads) for message in turn if message is not None]
            return [ends[partition] for partition in partitions], messages
