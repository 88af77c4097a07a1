"""The Kafka transactions in saved state. The sink commits them again whenever it resumes."""

import re
from typing import NamedTuple

from job.config.saved_state import local_folder

FORGOTTEN = (
    "Kafka no longer knows the saved state's last transactions, as happens after its transactional.id.expiration.ms. "
    "Resume once with --delivery at-least-once, stop with a savepoint, and resume from that without the flag"
)
_COMMITTABLE = re.compile(rb"\0\0\0\x01(.{4})(.{2})(.{8})(.{2})(?=(cybercscope-[\w.-]+))", re.DOTALL)
"""Version 1 of the connector's `KafkaCommittable`: its size, the epoch, the producer id, the id's length, the id."""
_BYTES_BEFORE_ID = 12


class Producer(NamedTuple):
    """Who holds a transactional id. The broker raises the epoch each time that the id is taken anew."""

    id: int
    epoch: int


def saved_transactions(resume: str) -> dict[str, Producer]:
    """Return the producer of each transactional id. State that is compressed, or not on a local path, shows none."""
    folder = local_folder(resume.removesuffix("/_metadata"))
    if not folder or not (metadata := folder / "_metadata").is_file():
        return {}
    transactions = {}
    for *numbers, text in _COMMITTABLE.findall(metadata.read_bytes()):
        size, epoch, producer_id, length = (int.from_bytes(number, "big") for number in numbers)
        if size == _BYTES_BEFORE_ID + length:
            transactions[text[:length].decode()] = Producer(producer_id, epoch)
    return transactions
