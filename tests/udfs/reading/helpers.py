import os
from types import SimpleNamespace

import pyarrow as pa

from job.config.inputs import open_files
from job.config.plan import make_plan
from job.config.settings import Settings
from udfs.reading.containers.blocks import Block
from udfs.reading.containers.messages import join_messages
from udfs.reading.detect.recognition import recognise_file
from udfs.reading.flags import Flags
from udfs.reading.live.followed_files import PassedOver
from udfs.reading.live.follower import Follower, Read
from udfs.reading.live.topics import TopicReader
from udfs.reading.rejects import Reject

FLAGS = {"time_field": "time", "categorical": ("port",), "continuous": ("bytes",)}


def read(folder, content, name="flows", **flags):
    """Read a file with the job's readers."""
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    file = recognise_file(path, Flags(**flags))
    if file is None:
        return None
    batches = list(file.read())
    flows = pa.concat_tables(batch.flows for batch in batches)
    return SimpleNamespace(
        **flows.to_pydict(),
        flows=flows,
        rejects=[reject for batch in batches for reject in batch.rejects],
        skipped=sum(batch.skipped for batch in batches),
        file=file,
    )


def summary_of(batches):
    batches = list(batches)
    flows = pa.concat_tables(batch.flows for batch in batches) if batches else pa.table({"time": []})
    rejects = [reject for batch in batches for reject in batch.rejects]
    context = sorted(tuple(row.values()) for batch in batches for row in batch.context.to_pylist())
    skipped = sum(batch.skipped for batch in batches)
    return SimpleNamespace(**flows.to_pydict(), rejects=rejects, skipped=skipped, context=context)


def write(folder, files):
    """Write finished files, given by name."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        os.utime(folder / name, (0, 0))
    return folder


def as_files(folder, **flags):
    notes = []
    files = open_files([str(folder)], Flags(**flags), notes.append)
    got = summary_of(batch for file in files for batch in file.read())
    got.notes, got.format = " ".join(notes), files[0].format
    return got


def follower_of(folder, **flags):
    def say(note):
        assert not note.startswith("Waiting")

    plan = make_plan([str(folder)], Settings(follow=True, out=f"{folder}-out", **flags), say)
    return Follower(plan.source.inputs, Flags(**flags), plan.source.format)


def polled(follower, positions):
    reads = [*follower.poll(positions, 60), *follower.poll(positions, 60)]
    got = summary_of(read.batch for read in reads if isinstance(read, Read))
    got.rejects += [read for read in reads if isinstance(read, Reject)]
    got.notes = " ".join(f"{read.path.name} {read.since}" for read in reads if isinstance(read, PassedOver))
    return got


def as_followed(folder, **flags):
    return polled(follower_of(folder, **flags), {})


def as_topic(messages, sampled=200, **flags):
    """Read them in batches, after the job was submitted with the first `sampled` of them in the topic."""
    messages = [message.encode() if isinstance(message, str) else message for message in messages]
    reader = TopicReader.of(Block(join_messages(messages[:sampled])[0], "topic"), Flags(**flags))
    blocks = (Block(join_messages(messages[at : at + 1000])[0], "topic") for at in range(0, len(messages), 1000))
    return summary_of(map(reader.read, blocks))


def in_every_way(folder, content, **flags):
    """Read the text as a file, in a followed folder, and with each line as a message."""
    folder = write(folder / "logs", {"flows": content})
    return as_files(folder, **flags), as_followed(folder, **flags), as_topic(content.splitlines(), **flags)
