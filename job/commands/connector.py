"""`cybercscope connector`: downloads Flink's Kafka connector."""

import hashlib
import shutil
import subprocess
import tempfile
import urllib.request
from pathlib import Path

from job.config.connector_jar import ARTIFACT, GROUP, JAR, VERSION, cache_folder
from state.errors import UserError

_SHA256 = "5605c691d11a501382c383fecba37a7a552467da5ab7ba904ef5d6f3d62c5616"


def _download(folder: Path, repository: str | None) -> None:
    coordinates = f"{GROUP}:{ARTIFACT}:{VERSION}"
    if repository:
        url = f"{repository.rstrip('/')}/{GROUP.replace('.', '/')}/{ARTIFACT}/{VERSION}/{JAR}"
        try:
            with urllib.request.urlopen(url, timeout=30) as answer:
                (folder / JAR).write_bytes(answer.read())
        except (OSError, ValueError) as error:
            raise UserError(f"cannot get {coordinates} from that repository: {error}") from None
    elif shutil.which("mvn"):
        command = ["mvn", "-q", "-B", "dependency:copy", f"-Dartifact={coordinates}", f"-DoutputDirectory={folder}"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise UserError(f"mvn cannot get {coordinates}: {(done.stdout + done.stderr).strip()[:300]}")
    else:
        raise UserError(f"to get {coordinates}, install Maven, or give a Maven repository's URL with --repository")


def fetch_connector(folder: Path | None = None, repository: str | None = None) -> Path:
    """Return the jar, downloaded unless it is there already."""
    jar = (folder or cache_folder()).absolute() / JAR

    def intact(path: Path) -> bool:
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == _SHA256

    if not intact(jar):
        jar.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=jar.parent) as scratch:
            _download(Path(scratch), repository)
            if not intact(Path(scratch, JAR)):
                raise UserError(f"the {JAR} that was downloaded has the wrong checksum")
            Path(scratch, JAR).replace(jar)
    return jar
