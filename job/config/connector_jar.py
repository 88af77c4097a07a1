"""Finding the jar of Flink's Kafka connector before a run, and checking it."""

import os
import re
import zipfile
from pathlib import Path

from state.errors import UserError

GROUP, ARTIFACT, VERSION, FLINK = "org.apache.flink", "flink-sql-connector-kafka", "5.0.0-2.2", "2.2"
SHADED = "org.apache.flink.kafka.shaded."
JAR = f"{ARTIFACT}-{VERSION}.jar"
_GET_IT = "run `cybercscope connector`"


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "cybercscope"


def find_connector(given: str | None) -> Path:
    """Return the jar that was named, or else the one in Flink's lib folder, or else the one that was fetched."""
    flink_lib = os.environ.get("FLINK_LIB_DIR")
    installed = sorted(Path(flink_lib).glob(f"{ARTIFACT}-*.jar")) if flink_lib else []
    jar = Path(given).absolute() if given else next(iter(installed), cache_folder() / JAR)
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
