import errno
import os
import subprocess
import sys

import duckdb
import pytest

from solar_pipeline.cli.main import _plain_message
from solar_pipeline.lake.atomic import write_bytes
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.warehouse.publishing import publishing
from solar_pipeline.warehouse.reading import warehouse_path

ANALYST = """
import duckdb, sys
db = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "ro")
print("open", flush=True)
for line in sys.stdin:
    print(db.execute(line).fetchall(), flush=True)
"""


@pytest.fixture
def analyst(served):
    started = []

    def start(mode):
        line = [sys.executable, "-c", ANALYST, warehouse_path(served.project), mode]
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


def publish(project):
    with publishing(project) as draft, duckdb.connect(draft.path) as db:
        db.register("listed", read_partitions(project, "project_sites"))
        db.execute("create or replace table sites as from listed")


def count(served):
    with duckdb.connect(warehouse_path(served.project)) as db:
        return db.execute("select count(*) from sites").fetchone()[0]


@pytest.mark.parametrize("mode", ["ro", "rw"])
def test_an_open_connection_blocks_neither_publishing_nor_queries(served, analyst, mode):
    _, ask = analyst(mode)
    assert len(served.query("from sites")) == 3
    before = warehouse_path(served.project).stat()
    publish(served.project)
    assert not os.path.samestat(warehouse_path(served.project).stat(), before)
    assert ask("select count(*) from sites") == "[(3,)]"
    assert count(served) == 3


@pytest.mark.parametrize("writes_before_the_swap", [True, False])
def test_an_analysts_log_is_not_replayed_onto_the_new_file(served, analyst, writes_before_the_swap):
    process, ask = analyst("rw")
    if writes_before_the_swap:
        ask("delete from sites")
    publish(served.project)
    ask("delete from sites")
    process.kill()
    process.wait()
    assert len(served.query("from sites")) == 3
    if not writes_before_the_swap:
        with pytest.raises(duckdb.IOException, match="WAL does not match"):
            count(served)
        publish(served.project)
    assert count(served) == 3


def test_a_full_disk_keeps_the_old_files_and_says_so(served, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    folder = served.project.data_dir
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    monkeypatch.setattr("os.fsync", full)
    for write in (
        lambda: publish(served.project),
        lambda: write_bytes(folder / "format.json", b""),
    ):
        with pytest.raises(OSError) as caught:
            write()
        assert "The disk is full" in _plain_message(caught.value)
    assert {path: path.read_bytes() for path in folder.iterdir() if path.is_file()} == before
