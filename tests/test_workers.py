import functools
import os
import subprocess
import sys
import time
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

from solar_pipeline.backtest.walk_forward import backtest
from solar_pipeline.config.operations import ComputeSettings
from solar_pipeline.forecasting.fits import run_fits
from solar_pipeline.forecasting.parts import Part
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold, plan_folds
from tests import builders
from tests.stages import past_samples

# Kills its own worker the first time it is fitted, and is plain LightGBM after that.
MORTAL = """
import os, pathlib
from solar_pipeline.models.plant.quantile_trees import QuantileTrees

class Mortal(QuantileTrees):
    def fit(self, samples):
        grave = pathlib.Path(__file__).with_name("killed")
        if not grave.exists():
            grave.touch()
            os.kill(os.getpid(), 9)
        super().fit(samples)
"""


ABANDONED = """
import os, sys, time
from solar_pipeline.config.operations import ComputeSettings
from solar_pipeline.config.project import load_project
from solar_pipeline.workers import map_all
project = load_project(sys.argv[1]).model_copy(update={"compute": ComputeSettings(workers=2)})
map_all(project, lambda seconds: print(os.getpid(), flush=True) or time.sleep(seconds), [600])
"""


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    project = builders.project_without_weather(tmp_path_factory.mktemp("project"))
    task = load_task(project, "day_ahead")
    train, test = Fold("", date(2024, 4, 1), date(2024, 4, 10)).split(past_samples(task))
    fits = [Part("lightgbm", seed).fit(task, train, test) for seed in range(4)]
    local = [result.forecast for result in run_fits(project, fits)]
    assert not np.array_equal(local[0], local[1])
    return project, fits, local


def run_on(project, fits, **compute):
    results = run_fits(project.model_copy(update={"compute": ComputeSettings(**compute)}), fits)
    assert [result.error for result in results] == [None] * len(fits)
    return [result.forecast for result in results]


def backtested(project):
    task = load_task(project, "day_ahead")
    folds = plan_folds(task.settings.backtest, date(2024, 3, 1), date(2024, 4, 14))
    run = functools.partial(run_fits, task.project)
    return backtest(task, past_samples(task), folds, "none", run).by_model


@pytest.mark.slow
def test_local_processes_and_dask_workers_agree_even_when_one_is_killed(
    work, tmp_path, monkeypatch
):
    project, fits, local = work
    np.testing.assert_array_equal(run_on(project, fits, workers=2), local)

    (tmp_path / "mortal.py").write_text(MORTAL)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=0, **options) as cluster:
        address = cluster.scheduler_address
        line = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1"]
        line += ["--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        workers = [subprocess.Popen(line, cwd=tmp_path) for _ in range(2)]
        try:
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            np.testing.assert_array_equal(run_on(project, fits, scheduler=address), local)
            on_dask = project.model_copy(update={"compute": ComputeSettings(scheduler=address)})
            pd.testing.assert_frame_equal(
                backtested(on_dask), backtested(project), check_exact=True
            )
            mortal = [replace(fits[0], spec=replace(fits[0].spec, path="mortal:Mortal")), *fits[1:]]
            np.testing.assert_array_equal(run_on(project, mortal, scheduler=address), local)
            time.sleep(0.2)
            assert {worker.poll() for worker in workers} == {None, -9}
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_helper_does_not_outlive_a_killed_command(tmp_path):
    line = [sys.executable, "-c", ABANDONED, builders.write_project(tmp_path)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as command:
        helper = psutil.Process(int(command.stdout.readline()))
        command.kill()
    for _ in range(300):
        if not helper.is_running() or helper.status() == psutil.STATUS_ZOMBIE:
            return
        time.sleep(0.1)
    helper.kill()
    pytest.fail("the helper went on")
