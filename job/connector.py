"""Flink's Kafka connector: `cybercscope connector` gets the jar, and a run finds and checks it."""

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
import urllib.request
import zipfile
from pathlib import Path

from state.errors import UserError

GROUP, ARTIFACT, VERSION, FLINK = "org.apache.flink", "flink-sql-connector-kafka", "5.0.0-2.2", "2.2"
SHADED = "org.apache.flink.kafka.shaded."
_JAR = f"{ARTIFACT}-{VERSION}.jar"
_SHA256 = "5605c691d11a501382c383fecba37a7a552467da5ab7ba904ef5d6f3d62c5616"
_GET_IT = "run `cybercscope connector`"


def _cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cybercscope"


def _download(folder: Path, repository: str | None) -> None:
    coordinates = f"{GROUP}:{ARTIFACT}:{VERSION}"
    if repository:
        url = f"{repository.rstrip('/')}/{GROUP.replace('.', '/')}/{ARTIFACT}/{VERSION}/{_JAR}"
        try:
            with urllib.request.urlopen(url, timeout=30) as answer:
                (folder / _JAR).write_bytes(answer.read())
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
    jar = (folder or _cache()).absolute() / _JAR

    def intact(path: Path) -> bool:
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == _SHA256

    if not intact(jar):
        jar.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=jar.parent) as scratch:
            _download(Path(scratch), repository)
            if not intact(Path(scratch, _JAR)):
                raise UserError(f"the {_JAR} that was downloaded has the wrong checksum")
            Path(scratch, _JAR).replace(jar)
    return jar


def find_connector(given: str | None) -> Path:
    """Return the jar that was named, or else the one in Flink's lib folder, or else the one that was fetched."""
    flink_lib = os.environ.get("FLINK_LIB_DIR")
    installed = sorted(Path(flink_lib).glob(f"{ARTIFACT}-*.jar")) if flink_lib else []
    jar = Path(given).absolute() if given else next(iter(installed), _cache() / _JAR)
    if not jar.is_file():
        raise UserError(f"Kafka needs Flink's connector, and there is no {jar}: {_GET_IT}")
    try:
        with zipfile.ZipFile(jar) as archive:
            manifest = archive.read("META-INF/MANIFEST.MF").decode(errors="replace")
            archive.getinfo(SHADED.replace(".", "/") + "org/apache/kafka/clients/admin/AdminClient.class")
    except (OSError, KeyError, zipfile.BadZipFile):
        raise UserError(f"{jar} is damaged, or is not the {ARTIFACT} jar: {_GET_IT}") from None
    version = re.search(r"^Implementation-Version: (\S+)", manifest, re.MULTILINE)
    if not version or not version[1].endswith(f"-{FLINK}"):
        raise UserError(f"{jar} is version {version[1] if version else '?'}, which is not for Flink {FLINK}: {_GET_IT}")
    return jar
