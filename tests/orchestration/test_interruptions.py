"""Runs that are killed, or that overlap, end with the results of an undisturbed one."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from solar_pipeline.api import open_project
from tests import builders

# Runs the command line, and kills its whole process group after the given function first returns.
KILLED = """
import importlib, os, sys
module, owner, name = sys.argv[1].split(":")
target = importlib.import_module(module)
target = getattr(target, owner) if owner else target
original = getattr(target, name)
def fatal(*args, **kwargs):
    original(*args, **kwargs)
    os.killpg(0, 9)
setattr(target, name, fatal)
from solar_pipeline.cli.main import main
main(sys.argv[2:])
"""
TABLES = ("generation_hourly", "day_ahead_backtest", "scores", "day_ahead_forecasts")


def contents(pipeline):
    columns = "columns(lambda name: name <> 'created_at')"
    return {
        table: pipeline.query(f"select {columns} from {table} order by all") for table in TABLES
    }


def assert_same(left, right):
    for table in TABLES:
        pd.testing.assert_frame_equal(left[table], right[table], check_exact=True, obj=table)


def start(*line):
    return subprocess.Popen(
        [sys.executable, *map(str, line)], start_new_session=True, stderr=subprocess.PIPE, text=True
    )


def has_logged(log, text):
    try:
        return text in log.read_text()
    except FileNotFoundError:
        return False


def kill_during_dbt(file, logged):
    log = file.parent / "data" / "build" / "dbt" / "last-run" / "dbt.log"
    log.unlink(missing_ok=True)
    process = start("-m", "solar_pipeline", "run", "--project", file)
    while process.poll() is None and not has_logged(log, logged):
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    return process


@pytest.mark.slow
def test_kill_9_at_each_stage_and_then_two_runs_at_once(tmp_path):
    tables = builders.simulate()
    earlier = {**tables, "power": tables["power"].query("time < '2024-04-12T00:00Z'")}
    file = builders.write_project(tmp_path / "disturbed", tables=earlier)
    disturbed = open_project(file)
    disturbed.ingest()
    published = contents(disturbed)
    builders.write_project(file.parent, tables=tables)
    shutil.copytree(file.parent, tmp_path / "calm")
    calm = open_project(tmp_path / "calm" / "solar.toml")
    calm.run()

    for stage in (
        "solar_pipeline.sources.raw_tables::write_partition",
        "solar_pipeline.lake.monthly::write_partition",
        "solar_pipeline.models.plant.quantile_trees:QuantileTrees:save",
        "dbt: OK created sql",
        "dbt: START test",
        "solar_pipeline.warehouse.publishing::describe",
    ):
        if stage.startswith("dbt: "):
            process = kill_during_dbt(file, stage.removeprefix("dbt: "))
        else:
            process = start("-c", KILLED, stage, "run", "--project", file)
        errors = process.communicate(timeout=600)[1]
        assert process.returncode == -signal.SIGKILL, f"{stage}: {errors}"
        assert_same(contents(disturbed), published)

    both = [start("-m", "solar_pipeline", name, "--project", file) for name in ("run", "ingest")]
    messages = "".join(process.communicate(timeout=600)[1] for process in both)
    assert [process.returncode for process in both] == [0, 0], messages
    assert "Waiting for another run" in messages
    assert_same(contents(disturbed), contents(calm))
    assert len(contents(calm)["day_ahead_forecasts"]) == 48
    assert list(file.parent.rglob("*.partial*")) == []
