import errno
import subprocess
import sys

import duckdb
import pytest
from solar_pipeline.orchestration.preparation_assets import all_analyses

from solar_pipeline.cli.main import _plain_message
from solar_pipeline.lake.atomic import write_bytes
from solar_pipeline.warehouse.reading import publish, warehouse_path

ANALYST = """
import duckdb, sys
db = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "ro")
print("open", flush=True)
for line in sys.stdin:
    print(db.execute(line).fetchall(), flush=True)
"""


@pytest.fixture
def analyst(copied):
    started = []

    def start(mode):
        line = [sys.executable, "-c", ANALYST, warehouse_path(copied.project), mode]
        process = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        started.append(process)
        assert process.stdout.readline() == "open\n"

        def ask(sql):
            print(sql, file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        return process, ask

    yield start
    for process in started:
        process.kill()
        process.communicate()


def count(copied):
    with duckdb.connect(warehouse_path(copied.project)) as db:
        return db.execute("select count(*) from sites").fetchone()[0]


@pytest.mark.parametrize("mode", ["ro", "rw"])
def test_an_open_connection_blocks_neither_publishing_nor_queries(copied, analyst, mode):
    _, ask = analyst(mode)
    assert len(copied.query("from sites")) == 3
    assert publish(copied.project, all_analyses(copied.project))["sites"] == 3
    assert ask("select count(*) from sites") == "[(3,)]"
    assert count(copied) == 3


@pytest.mark.parametrize("writes_before_the_swap", [True, False])
def test_an_analysts_log_is_not_replayed_onto_the_new_file(copied, analyst, writes_before_the_swap):
    process, ask = analyst("rw")
    if writes_before_the_swap:
        ask("delete from sites")
    publish(copied.project, [])
    ask("delete from sites")
    process.kill()
    process.wait()
    assert len(copied.query("from sites")) == 3
    if not writes_before_the_swap:
        with pytest.raises(duckdb.IOException, match="WAL does not match"):
            count(copied)
        publish(copied.project, [])
    assert count(copied) == 3


def test_a_full_disk_keeps_the_old_files_and_says_so(copied, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    folder = copied.project.data_dir
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    monkeypatch.setattr("os.fsync", full)
    for write in (
        lambda: publish(copied.project, []),
        lambda: write_bytes(folder / "format.json", b""),
    ):
        with pytest.raises(OSError) as caught:
            write()
        assert "The disk is full" in _plain_message(caught.value)
    assert {path: path.read_bytes() for path in folder.iterdir() if path.is_file()} == before
