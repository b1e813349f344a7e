"""`format_N.tar.xz` is a simulated project after `forecast` and `run` by that format's release.

Those are 8c751c2, 8b4fafe and 7a2e5fe. Each has champions for all three tasks, and lacks only what
a backup may leave out.
"""

import json
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.api import open_project
from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.lake.data_dir import upgrade
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.service.live_model import LiveModel
from solar_pipeline.service.registry import read_registry
from solar_pipeline.tasks.configured import load_task
from tests.stages import issue

TASKS = ("day_ahead", "intraday", "nowcast")
# Upgrades the directory, and is killed just before the given number of files is in place.
KILLED = """
import itertools, os, sys
from solar_pipeline.config.project import load_project
from solar_pipeline.lake.data_dir import upgrade
writes, sync = itertools.count(1), os.fsync
os.fsync = lambda file: os.kill(os.getpid(), 9) if next(writes) == int(sys.argv[2]) else sync(file)
upgrade(load_project(sys.argv[1]))
"""


def unpacked(folder, version=1):
    with tarfile.open(Path(__file__).with_name(f"format_{version}.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # new in 3.11.4
        archive.extractall(folder)
    return open_project(folder / "solar.toml")


def files_of(pipeline):
    folder = pipeline.project.data_dir
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*.*") if p.is_file()}


def test_a_migration_that_is_killed_again_and_again_ends_like_an_undisturbed_one(tmp_path):
    calm, disturbed = unpacked(tmp_path / "calm"), unpacked(tmp_path / "disturbed")
    upgrade(calm.project)
    marker = disturbed.project.data_dir / "format.json"
    reached = set()
    for writes in (2, 3, 5, 9, 14, 20, 9, 14):
        done = subprocess.run([sys.executable, "-c", KILLED, disturbed.project.file, str(writes)])
        assert done.returncode == -signal.SIGKILL
        reached.add(tuple(json.loads(marker.read_text()).values()))
    assert reached == {(3, 1), (3, 2)}
    upgrade(disturbed.project)
    assert json.loads(marker.read_text()) == {"format_version": 3}
    assert files_of(disturbed) == files_of(calm)


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("name", TASKS)
def test_the_stored_champions_go_on_forecasting(tmp_path, name, version):
    pipeline = unpacked(tmp_path, version)
    assert len(pipeline.inputs().generation) == 2 * 45 * 24
    task = load_task(pipeline.project, name)
    day = "2024-04-13" if version == 1 else "2024-04-15"
    stored = read_partitions(task.project, "forecasts", f"{name}/{day}")
    at = stored["issued_at"].iloc[0]
    registry = read_registry(task.project, name)

    model = LiveModel(task, registry.champion_at(at, task.definition()))
    samples = task.issue_samples(load_inputs(task.project), task.weather_bases()[0], at)
    assert {model for model, _ in model.raw_forecasts(samples)} == {
        p.model for p in model.version.parts
    }
    again = issue(task, at)["forecasts"]
    assert read_registry(task.project, name) == registry
    assert again["model_version"].equals(stored["model_version"])
    assert not again["is_fallback"].any()
    for level in ("p10", "p50", "p90"):
        # The weights are fitted on other rows than in format 1, and the intervals by site and sky.
        share = 0.1 if level != "p50" else 0.05 if version == 1 else 0.005
        np.testing.assert_allclose(again[level], stored[level], atol=share * stored["p90"].max())


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_table_is_still_there_after_a_command(tmp_path, version):
    pipeline = unpacked(tmp_path, version)
    # One file was archived before the upgrade, and its source's path edited.
    last_week = pd.read_csv(tmp_path / "power.csv").query("time >= '2024-04-08'")
    last_week.to_csv(tmp_path / "power_now.csv", index=False)
    (tmp_path / "power.csv").unlink()
    file = pipeline.project.file
    file.write_text(file.read_text().replace("power.csv", "power_*.csv"))
    pipeline = open_project(file)
    names = pipeline.query("select table_name from duckdb_tables()")["table_name"]
    before = {name: pipeline.query(f"from {name} order by all") for name in names}
    assert "Forecast for" in pipeline.report().read_text()
    pipeline.ingest()
    for name, rows in before.items():
        columns = ", ".join(f'"{column}"' for column in rows)
        after = pipeline.query(f"select {columns} from {name} order by all")
        pd.testing.assert_frame_equal(after, rows, check_dtype=False, obj=name)
    steps = pipeline.query("select distinct step_minutes from day_ahead_forecasts")
    assert steps["step_minutes"].tolist() == [60 if version == 1 else 30]
