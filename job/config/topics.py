"""Kafka addresses."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from job.config.setting_values import address
from state.errors import UserError
from udfs.event_time.idleness_timer import reachable

SCHEME = "kafka://"
Answer = TypeVar("Answer")
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Topic:
    brokers: tuple[str, ...]
    name: str

    @classmethod
    def parse(cls, url: str) -> "Topic":
        """
        >>> Topic.parse("kafka://a:9092,b:9092/flows")
        Topic(brokers=('a:9092', 'b:9092'), name='flows')
        """
        if "@" in url:
            raise UserError("a Kafka address holds no user or password: put those in the file of --kafka-config")
        brokers, _, name = url.removeprefix(SCHEME).partition("/")
        try:
            if re.fullmatch(r"[A-Za-z0-9._-]{1,240}", name):
                return cls(tuple(map(address, brokers.split(","))), name)
        except ValueError:
            pass
        raise UserError(f"{url} is not of the form kafka://HOST:PORT/TOPIC")

    @property
    def servers(self) -> str:
        return ",".join(self.brokers)

    def of_kind(self, kind: str) -> str:
        """Return the topic for one kind of result."""
        return f"{self.name}-{kind}"


class NoAnswerError(UserError):
    """A broker is down or too busy, so that the same request may succeed later."""


def reachable_topic(url: str) -> Topic:
    topic = Topic.parse(url)
    if not reachable(topic.brokers, _CONNECT_SECONDS):
        raise NoAnswerError(f"no Kafka broker answers at {topic.servers}")
    return topic


def ask_broker(request: Callable[[], Answer], say: Callable[[str], None], *, waits: bool) -> Answer:
    """Make a request. With `waits`, repeat it until the broker answers."""
    has_said = False
    while True:
        try:
            return request()
        except NoAnswerError as error:
            if not waits:
                raise
            if not has_said:
                say(f"warning: {error}; waiting for it")
            has_said = True
            time.sleep(2)
