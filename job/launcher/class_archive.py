"""Java's class-data sharing. Flink's classes are parsed and verified once, and later JVMs map them from an archive."""

import contextlib
import hashlib
import os
import shutil
import subprocess
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from job.config.connector_jar import cache_folder

_KEPT_ARCHIVES = 3
_LOADED_AFTER = 3.0
"""Seconds after a job's submission by which Flink has loaded nearly all that it will."""


class ClassArchive:
    """A run that finds none lists the classes that it loads, and writes the archive from that list while it goes on."""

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

    def write_if_missing(self, jvm_command: Sequence[str]) -> None:
        """This takes an idle core 10 to 15 s, which a first run has while its kernels compile. No run waits for it."""
        if not self._class_list.exists():
            return
        time.sleep(_LOADED_AFTER)
        jars = [
            entry for entry in jvm_command[jvm_command.index("-cp") + 1].split(os.pathsep) if entry.endswith(".jar")
        ]
        whole_lines, dumped = self._class_list.with_suffix(".list"), self._class_list.with_suffix(".jsa")
        options = "-Xshare:dump", f"-XX:SharedClassListFile={whole_lines}", f"-XX:SharedArchiveFile={dumped}"
        command = ["nice", jvm_command[0], *options, "-XX:+UseSerialGC", "-cp", os.pathsep.join(jars)]
        with contextlib.suppress(OSError, subprocess.CalledProcessError):  # Later runs are then only slower.
            self._path.parent.mkdir(parents=True, exist_ok=True)
            if os.access(self._path.parent, os.W_OK):
                whole_lines.write_bytes(self._class_list.read_bytes().rpartition(b"\n")[0])
                subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True)
                Path(shutil.move(dumped, self._path.with_suffix(f".{os.getpid()}.jsa"))).replace(self._path)
                for old in sorted(self._path.parent.glob("classes-*.jsa"), key=os.path.getmtime)[:-_KEPT_ARCHIVES]:
                    old.unlink()
