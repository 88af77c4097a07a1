"""Reading back the results that a job has committed to Kafka. It needs no JVM."""

import contextlib
import json
import re
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicPartition

from job.config.topics import Topic
from job.results.client_properties import consumer_properties
from job.results.files import Record
from job.results.following import Bookmarks, Piece, in_batches
from state.errors import UserError

_TIMEOUT = 30.0
"""Seconds for which a broker may say nothing before it counts as down."""
_POLL_SECONDS, _DISCOVER_EVERY = 0.25, 30.0
_PARTITIONS = "partitions"
_UNREACHABLE = KafkaError._TRANSPORT, KafkaError._ALL_BROKERS_DOWN, KafkaError._TIMED_OUT


def _why_unusable(message: str) -> str:
    """librdkafka's message may quote a secret, so only a name is taken from it."""
    if "No provider for SASL mechanism GSSAPI" in message:
        return (
            "the wheel of confluent-kafka is built without Kerberos: install a librdkafka that has it and run "
            "pip install --force-reinstall --no-binary confluent-kafka confluent-kafka, or log in by SCRAM or TLS"
        )
    if "Unsupported SASL mechanism" in message:
        return "this command lacks that sasl.mechanism: give it a --kafka-config with PLAIN, SCRAM or OAUTHBEARER"
    if name := re.search(r"\b(?:sasl|ssl|https|security)(?:\.[a-z]+)+", message):
        return f"{name[0]} is missing from --kafka-config, or this command cannot use it: see docs/operations.md"
    return "the TLS or SASL settings in --kafka-config cannot be used: check their files"


def _mark(message: Any) -> str:
    """Return the bookmark of a message: its offset, and what tells it from one there in a topic that was made anew."""
    return f"{message.offset()} {message.timestamp()[1]} {zlib.crc32(message.value() or b'')}"


def _records(message: Any, bad_record: Callable[[str], None]) -> list[Record]:
    try:
        return [json.loads(message.value())] if message.value() else []
    except (ValueError, RecursionError):
        bad_record(f"{message.topic()}/{message.partition()}:{message.offset()} is not a result record")
        return []


class ResultTopics:
    """The topics that a run with `--out kafka://HOST:PORT/PREFIX` writes."""

    def __init__(self, prefix: Topic, kafka_config: str | None) -> None:
        self._prefix, self._properties = prefix, consumer_properties(kafka_config)
        self._last_error: Any = None

    def __str__(self) -> str:
        return f"kafka://{self._prefix.servers}/{self._prefix.name}"

    def _note_error(self, error: Any) -> None:
        if self._last_error is None or error.code() not in _UNREACHABLE:
            self._last_error = error

    def _problem(self) -> str:
        """librdkafka's own messages may quote a secret, so only the kind of error is shown."""
        code, where = self._last_error and self._last_error.code(), self._prefix.servers
        if code == KafkaError._AUTHENTICATION:
            return f"the broker at {where} refused the user name or password in --kafka-config"
        if code is None or code in _UNREACHABLE:
            return f"the broker at {where} does not answer: check its listeners, and TLS and SASL in --kafka-config"
        return f"cannot read from the broker at {where}: {self._last_error.name()}"

    def _consumer(self) -> contextlib.closing[Any]:
        required = {
            "bootstrap.servers": self._prefix.servers,
            "group.id": "cybercscope-reader",  # The client wants one. It never joins the group, and commits nothing.
            "enable.auto.commit": False,
            "auto.offset.reset": "earliest",
            "isolation.level": "read_committed",
            "enable.partition.eof": True,
            "fetch.wait.max.ms": 100,
            "log_level": 0,
            "error_cb": self._note_error,
        }
        try:
            return contextlib.closing(Consumer(self._properties | required))
        except KafkaException as error:
            raise UserError(_why_unusable(error.args[0].str())) from None

    def _partitions(self, consumer: Any, kind: str, seconds: float = _TIMEOUT) -> set[int]:
        name, deadline = self._prefix.of_kind(kind), time.monotonic() + seconds
        while True:
            with contextlib.suppress(KafkaException):
                topic = consumer.list_topics(name, 2).topics[name]
                if topic.error and topic.error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    raise UserError(f"the user in --kafka-config may not read the topic {name}")
                self._last_error = None
                return set(topic.partitions)
            if not consumer.assignment():
                consumer.poll(0)  # It delivers the errors.
            is_refused = self._last_error is not None and self._last_error.code() not in _UNREACHABLE
            if is_refused or time.monotonic() > deadline:
                raise UserError(self._problem())

    def _assign(self, consumer: Any, kind: str, partitions: set[int], marks: Mapping[int, str]) -> None:
        """Start each partition at the message of its bookmark, or else at its beginning."""
        name, offsets = self._prefix.of_kind(kind), {number: int(mark.split()[0]) for number, mark in marks.items()}
        if partitions:
            consumer.incremental_assign(
                [TopicPartition(name, number, offsets.get(number, OFFSET_BEGINNING)) for number in partitions]
            )

    def _messages(self, consumer: Any, unfinished: set[int], marks: dict[int, str]) -> Iterator[Any]:
        """Yield messages until each of the unfinished partitions has reached its end, and none is waiting.

        A partition in `marks` must start with the message of its bookmark. If not, it is read from its beginning.
        """
        deadline = time.monotonic() + _TIMEOUT
        while (message := consumer.poll(_POLL_SECONDS)) is not None or unfinished:
            if message is None or (message.error() and message.error().code() != KafkaError._PARTITION_EOF):
                if message is not None:
                    self._note_error(message.error())
                    if unfinished and message.error().code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                        raise UserError(f"the user in --kafka-config may not read the topic {message.topic()}")
                if unfinished and time.monotonic() > deadline:
                    raise UserError(self._problem())
                continue
            deadline = time.monotonic() + _TIMEOUT
            if mark := marks.pop(message.partition(), None):
                if message.error() or _mark(message) != mark:
                    consumer.seek(TopicPartition(message.topic(), message.partition(), OFFSET_BEGINNING))
            elif message.error():
                unfinished.discard(message.partition())
                if not unfinished:
                    return
            else:
                yield message

    def has(self, kind: str) -> bool:
        with self._consumer() as consumer:
            return bool(self._partitions(consumer, kind))

    def read(self, kind: str) -> Iterator[Record]:
        def refuse(problem: str) -> None:
            raise UserError(problem)

        with self._consumer() as consumer:
            if partitions := self._partitions(consumer, kind):
                self._assign(consumer, kind, partitions, {})
                for message in self._messages(consumer, partitions, {}):
                    yield from _records(message, refuse)

    def follow(self, kind: str, say: Callable[[str], None], bookmarks: Bookmarks) -> Iterator[list[Record]]:
        """It keeps a bookmark for each partition, and outlasts a broker's restart."""

        def piece(message: Any) -> Piece:
            records = _records(message, lambda problem: say(f"warning: {problem}"))
            return records, {(_PARTITIONS, str(message.partition())): _mark(message)}

        marks = {int(number): mark for number, mark in bookmarks.read(_PARTITIONS).items()}
        with self._consumer() as consumer:
            assigned, discovered_at, is_down = self._partitions(consumer, kind), time.monotonic(), False
            self._assign(consumer, kind, assigned, marks)
            unfinished = set(assigned)
            while True:
                yield from in_batches(map(piece, self._messages(consumer, unfinished, marks)), bookmarks)
                if time.monotonic() - discovered_at > (_DISCOVER_EVERY if assigned and not self._last_error else 1):
                    try:
                        new, is_down = self._partitions(consumer, kind, 0) - assigned, False
                        self._assign(consumer, kind, new, marks)
                        assigned |= new
                    except UserError as error:
                        if not is_down:
                            say(f"warning: {error}; trying again")
                        is_down = True
                    discovered_at = time.monotonic()
