"""The program that writes Java's class archive: archive_writer.py ARCHIVE JAVA CLASS_PATH < CLASS_LIST

It may outlast the run that started it, so it uses nothing of that run's, and only Python's own library.
"""

import fcntl
import os
import subprocess
import sys
from pathlib import Path

_KEPT_ARCHIVES = 3
_LONGEST_SECONDS = 300


def write_archive(archive: Path, java: str, class_path: str, class_list: bytes) -> None:
    """Writers take turns, and one that then finds the archive written has nothing to do."""
    folder = archive.parent
    listed, dumped = folder / "classes.list", folder / "classes.partial"
    with (folder / "classes.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if archive.exists():
            return
        options = "-Xshare:dump", f"-XX:SharedClassListFile={listed}", f"-XX:SharedArchiveFile={dumped}"
        try:
            listed.write_bytes(class_list.rpartition(b"\n")[0])  # The JVM may be in the middle of a line.
            command = [java, *options, "-XX:+UseSerialGC", "-XX:-UsePerfData", "-cp", class_path]
            subprocess.run(command, cwd=folder, check=True, timeout=_LONGEST_SECONDS)
            dumped.replace(archive)
        finally:
            listed.unlink(missing_ok=True)
            dumped.unlink(missing_ok=True)
        for old in sorted(folder.glob("classes-*.jsa"), key=os.path.getmtime)[:-_KEPT_ARCHIVES]:
            old.unlink()


if __name__ == "__main__":
    os.nice(19)
    write_archive(Path(sys.argv[1]), sys.argv[2], sys.argv[3], sys.stdin.buffer.read())
