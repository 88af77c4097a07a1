"""Java's class-data sharing. Flink's classes are parsed and verified once, and later JVMs map them from an archive."""

import contextlib
import hashlib
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from job.config.connector_jar import cache_folder
from job.launcher import archive_writer

_LOADED_AFTER = 10.0
"""Seconds after a job's submission by which Flink has loaded nearly all that it will."""


class ClassArchive:
    """A run that finds none lists the classes that it loads, and has the archive written from that list."""

    def __init__(self, java_home: Path, scratch: Path) -> None:
        spec = find_spec("pyflink")
        flink = Path(os.environ.get("FLINK_HOME") or Path(str(spec and spec.origin)).parent)
        files = [java_home / "release", *flink.glob("lib/*.jar"), *flink.glob("opt/*.jar")]
        identity = [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in files]
        self._path = cache_folder() / f"classes-{hashlib.sha256(repr(identity).encode()).hexdigest()[:16]}.jsa"
        self._class_list = scratch / "classes"

    def jvm_option(self) -> str:
        """PyFlink splits the JVM's options at blanks, so a path that has one cannot be given."""
        if len(f"{self._path}{self._class_list}".split()) > 1:
            return ""
        exists = os.access(self._path, os.R_OK)
        return f"-XX:SharedArchiveFile={self._path}" if exists else f"-XX:DumpLoadedClassList={self._class_list}"

    def write_meanwhile(self, jvm_command: Sequence[str]) -> None:
        """Write the archive beside a job that has just been submitted. The writer is ended with the run."""
        time.sleep(_LOADED_AFTER)
        self._start_writer(jvm_command, outlasts_run=False)

    def write_afterwards(self, jvm_command: Sequence[str]) -> None:
        """A short run ends before its archive is written, which takes 10 to 15 s. The user need not wait for that."""
        self._start_writer(jvm_command, outlasts_run=True)

    def _start_writer(self, jvm_command: Sequence[str], *, outlasts_run: bool) -> None:
        if self._path.exists():
            return
        class_path = jvm_command[jvm_command.index("-cp") + 1].split(os.pathsep)
        jars = os.pathsep.join(entry for entry in class_path if entry.endswith(".jar"))
        with contextlib.suppress(OSError), self._class_list.open("rb") as class_list:  # Later runs are only slower.
            self._path.parent.mkdir(parents=True, exist_ok=True)
            subprocess.Popen(
                [sys.executable, "-I", "-S", archive_writer.__file__, self._path.absolute(), jvm_command[0], jars],
                stdin=class_list,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=outlasts_run,
            )
