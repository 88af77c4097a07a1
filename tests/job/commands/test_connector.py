import os
import zipfile

import pytest

from job.commands.connector import fetch_connector
from job.config.connector_jar import find_connector
from job.config.saved_state import find_resume
from state.errors import UserError


def test_a_missing_foreign_or_mismatched_jar_is_named(tmp_path):
    jar = tmp_path / "connector.jar"
    with pytest.raises(UserError, match=r"there is no .*: run `cybercscope connector`"):
        find_connector(str(jar))
    with zipfile.ZipFile(jar, "w") as archive:
        archive.writestr("META-INF/MANIFEST.MF", "Implementation-Version: 3.3.0-1.20\r\n")
    with pytest.raises(UserError, match="is not the flink-sql-connector-kafka jar"):
        find_connector(str(jar))
    with zipfile.ZipFile(jar, "a") as archive:
        archive.writestr("org/apache/flink/kafka/shaded/org/apache/kafka/clients/admin/AdminClient.class", "")
    with pytest.raises(UserError, match=r"version 3\.3\.0-1\.20, which is not for Flink 2\.2"):
        find_connector(str(jar))


def test_a_download_with_the_wrong_checksum_is_not_kept(tmp_path):
    folder = tmp_path / "repository/org/apache/flink/flink-sql-connector-kafka/5.0.0-2.2"
    folder.mkdir(parents=True)
    (folder / "flink-sql-connector-kafka-5.0.0-2.2.jar").write_text("not it")
    with pytest.raises(UserError, match="wrong checksum"):
        fetch_connector(tmp_path / "jars", (tmp_path / "repository").as_uri())
    assert not list((tmp_path / "jars").iterdir())


def test_latest_is_the_newest_complete_savepoint_or_checkpoint(tmp_path):
    with pytest.raises(UserError, match="no savepoint or checkpoint"):
        find_resume("latest", f"file://{tmp_path}")
    for age, name in enumerate(["checkpoints/a/chk-9", "savepoints/savepoint-1", "checkpoints/b/chk-2"]):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "_metadata").touch()
        os.utime(tmp_path / name / "_metadata", (age, age))
    (tmp_path / "checkpoints/b/chk-3").mkdir()
    assert find_resume("latest", f"file://{tmp_path}") == f"file://{tmp_path}/checkpoints/b/chk-2"
