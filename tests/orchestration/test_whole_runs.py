"""Whole commands against a backtest under way, an analyst, a failing mart and a full disk."""

import errno
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from solar_pipeline.api import UserError, open_project
from solar_pipeline.cli.main import main
from solar_pipeline.lake.partitions import read_partitions, write_partition
from solar_pipeline.lake.records import read_record, write_record
from solar_pipeline.lake.storage import in_lake
from solar_pipeline.models.plant.quantile_trees import QuantileTrees
from solar_pipeline.monitoring.status import read_status
from solar_pipeline.orchestration.instance import instance_home
from solar_pipeline.warehouse.reading import warehouse_path
from tests import builders

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("whole runs")]
ANALYST = "import duckdb, sys; db = duckdb.connect(sys.argv[1]); print(flush=True); input()"
ISSUES = "select count(distinct issued_at) from day_ahead_forecasts"


@contextmanager
def analyst(pipeline):
    """Holds the warehouse open for writing."""
    line = [sys.executable, "-c", ANALYST, warehouse_path(pipeline.project)]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        yield
        assert process.poll() is None
        process.kill()


def as_if_backtested(project, rows):
    """Without the record, they would pass for damage, and be derived again."""
    write_partition(project, "backtests", rows, "day_ahead")
    record = read_record(project, "backtests")
    record.files = in_lake(project, "backtests").scan({})
    write_record(project, "backtests", record)


@pytest.fixture(scope="module")
def overtaken(tmp_path_factory):
    """A `backtest` with five days without weather runs, during whose first fit a forecast is made.

    The fit waits for that forecast, so a forecast that waited for the backtest would never end.
    """
    tables, folder = builders.simulate(), tmp_path_factory.mktemp("overtaken")
    tables["forecast"] = tables["forecast"].query(
        "not '2024-04-01T00:00Z' <= run <= '2024-04-05T00:00Z'"
    )
    tasks = f"{builders.LIGHT_TASK}[operations]\nkeep_runs = 2"
    pipeline = open_project(builders.write_project(folder, tasks, tables))
    fit, issued = QuantileTrees.fit, []

    def overtaken_fit(model, samples):
        if not issued:
            issued.append(None)
            issued[0] = ThreadPoolExecutor(1).submit(pipeline.forecast, "2024-04-10").result(300)
        fit(model, samples)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(QuantileTrees, "fit", overtaken_fit)
        pipeline.backtest()
    return pipeline, issued[0]


@pytest.fixture
def pipeline(overtaken, tmp_path):
    shutil.copytree(overtaken[0].project.file.parent, tmp_path / "copy")
    return open_project(tmp_path / "copy" / "solar.toml")


def test_a_forecast_is_published_while_a_backtest_fits(overtaken):
    pipeline, issued = overtaken
    assert (len(issued), issued["is_fallback"].any()) == (48, False)
    assert set(pipeline.query("from scores")["model"]) == {
        *("persistence", "climatology", "lightgbm", "ensemble")
    }


def test_scores_count_the_live_models_days_without_weather(overtaken):
    query = overtaken[0].query
    rows = query("from day_ahead_backtest where is_scored and model = 'ensemble'")
    errors = 100 * (rows["p50_mw"] - rows["actual_mw"]).abs() / rows["capacity_mw"]
    assert 0.1 < rows["is_fallback"].mean() < 0.5
    pooled = "select model, value, n from {} where site_id = 'all' and metric = 'nmae'"
    scores, shared = (
        query(pooled.format(t)).set_index("model") for t in ("scores", "shared_scores")
    )
    assert list(scores.loc["ensemble"]) == [pytest.approx(errors.mean()), len(rows)]
    assert set(shared["n"]) == {(~rows["is_fallback"]).sum()}
    assert shared["value"]["ensemble"] == pytest.approx(errors[~rows["is_fallback"]].mean())
    pd.testing.assert_frame_equal(scores.drop("ensemble"), shared.drop("ensemble"))


def test_a_failing_mart_and_a_held_warehouse_withhold_no_forecast(pipeline):
    project, scores = pipeline.project, pipeline.query("from scores")
    sound = read_partitions(project, "backtests", "day_ahead")
    as_if_backtested(project, sound.assign(p10=-np.inf))
    with analyst(pipeline), pytest.raises(UserError, match="scores_are_finite"):
        pipeline.forecast("2024-04-11")
    assert pipeline.query(ISSUES).iat[0, 0] == 2
    pd.testing.assert_frame_equal(pipeline.query("from scores"), scores)
    assert "table:scores" in read_status(project).problems

    as_if_backtested(project, sound)
    pipeline.forecast("2024-04-12")
    assert not [key for key in read_status(project).problems if key.startswith("table")]
    with dg.DagsterInstance.from_config(str(instance_home(project))) as instance:
        needed = set(instance.get_run_ids())  # each was the last to write something
        for _ in range(3):
            pipeline.forecast("2024-04-12")
        assert len(set(instance.get_run_ids()) - needed) == 2
        files = instance_home(project).glob("history/runs/*-*.db")
        assert {path.stem for path in files} == set(instance.get_run_ids())


def test_a_disk_that_fills_during_a_run_loses_nothing(pipeline, monkeypatch, capsys):
    project, sync = pipeline.project, os.fsync
    line = ["forecast", "--issue-time", "2024-04-11", "--project", str(project.file)]
    published = warehouse_path(project).read_bytes()
    # It is full at the issue, and then at the publishing.
    for pattern in ("lake/forecasts/day_ahead/.*.partial", "build/*.duckdb"):

        def fills(descriptor, pattern=pattern):
            written = os.fstat(descriptor)
            for path in project.data_dir.glob(pattern):
                if os.path.samestat(path.stat(), written):
                    raise OSError(errno.ENOSPC, "No space left on device")
            sync(descriptor)

        with monkeypatch.context() as patch:
            patch.setattr("os.fsync", fills)
            assert main(line) == 1
        assert "The disk is full" in capsys.readouterr().err
        assert warehouse_path(project).read_bytes() == published
        assert "No space left" in read_status(project).problems["run:forecast"]

    assert main(line) == 0
    assert pipeline.query(ISSUES).iat[0, 0] == 2
    assert len(read_partitions(project, "forecasts")) == 96
    assert "run:forecast" not in read_status(project).problems
    assert list(project.data_dir.rglob("*.partial*")) == []
