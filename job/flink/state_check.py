"""Looking for damage in saved state before a job resumes from it, with Flink's and RocksDB's own readers.

A job would not notice a bad block of RocksDB's until it read that, and its own checkpoints would by then hold it too.
"""

import contextlib
import errno
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JJavaError

from job.config.plan import Plan
from job.config.saved_state import local_folder
from job.config.state_digests import changed_file
from job.flink.internals import java, load_checkpoint_metadata, stored_parts
from state.errors import UserError


def _is_sound_table(path: Path) -> bool:
    """Check every block of one of RocksDB's tables against its checksum."""
    try:
        java("org.rocksdb.RocksDB").loadLibrary()
    except Py4JJavaError:  # TMPDIR cannot hold programs. The job may run elsewhere, or load it from another folder.
        return True
    with (
        contextlib.closing(java("org.rocksdb.Options")()) as options,
        contextlib.closing(java("org.rocksdb.SstFileReader")(options)) as reader,
    ):
        try:
            reader.open(str(path))
            reader.verifyChecksum()
        except Py4JJavaError:
            return False
    return True


def _size_of(path: Path) -> int:
    """The file is opened, so that one which may not be read is not taken for a damaged one later."""
    with path.open("rb") as file:
        return file.seek(0, os.SEEK_END)


def _faults_of_part(handle: Any, *, is_table: bool) -> Iterator[str]:
    if (named := handle.maybeGetPath()).isPresent():
        path, saved_size = local_folder(named.get().toString().removeprefix("file:")), handle.getStateSize()
        if not path or not saved_size:
            return
        if (size := _size_of(path)) < saved_size:
            yield f"{path} has {size:,} of its {saved_size:,} bytes"
        elif is_table and size == saved_size and not _is_sound_table(path):  # Flink can merge several into a file.
            yield f"{path} fails its checksums"
    elif is_table and (content := handle.asBytesIfInMemory()).isPresent():
        with tempfile.NamedTemporaryFile() as copy:
            copy.write(content.get())
            copy.flush()
            if not _is_sound_table(Path(copy.name)):
                yield "a table in its _metadata fails its checksums"


def _faults(state: Path, folder: Path | None) -> Iterator[str]:
    if not _size_of(state / "_metadata"):
        yield "its _metadata is empty"
    if folder and (changed := changed_file(folder, state)):
        yield f"its {changed.name} has changed since it was saved"
    try:
        metadata = load_checkpoint_metadata(state)
    except Py4JJavaError as error:
        if "Unrecognized checkpoint version" not in str(error):  # Or else a later Flink may have saved it.
            yield "its _metadata is cut short or garbled"
        return
    for handle, name in stored_parts(metadata):
        yield from _faults_of_part(handle, is_table=name.endswith(".sst"))


def _first_fault(state: Path, folder: Path | None) -> str | None:
    try:
        return next(_faults(state, folder), None)
    except FileNotFoundError as error:
        return f"{error.filename} is missing"
    except OSError as error:
        if error.errno == errno.EIO:
            return "the disk cannot read one of its files"
        raise UserError(f"cannot check the saved state in {state}: {error}") from None


def find_damage(plan: Plan) -> dict[str, str]:
    """Return what is wrong with the state that the plan resumes, and with each in line up to the first sound one."""
    damage = {}
    for uri in plan.states_in_line():
        state = local_folder(uri.removesuffix("/_metadata"))
        if not state or not (fault := _first_fault(state, local_folder(plan.state_dir))):
            break
        damage[uri] = fault
    return damage
