"""The arguments that name a benchmark's project, and that project's clean series."""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.projects import read_project, write_project
from solar_pipeline.api import open_project
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold, plan_folds
from solar_pipeline.tasks.task import Task


def project_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("project")
    parser.add_argument("--data-dir", help="an ingested data directory; by default a new one")
    return parser


def samples_of(file: Path) -> tuple[Task, pd.DataFrame]:
    """A project's day-ahead task, with its default settings if it has none, and all its samples."""
    with tempfile.TemporaryDirectory() as scratch:
        keys = read_project(file)
        keys = {"day_ahead": {}} | {key: keys[key] for key in keys if key != "intraday"}
        pipeline = open_project(write_project(keys | {"compute": {"workers": 1}}, Path(scratch)))
        pipeline.ingest()
        task = load_task(pipeline.project, "day_ahead")
        return task, task.past_samples(pipeline.inputs(), task.weather_bases()[0])


def with_settings(task: Task, **keys: object) -> Task:
    settings = type(task.settings).model_validate(dict(task.settings) | keys)
    return load_task(task.project.model_copy(update={task.name: settings}), task.name)


def folds_of(task: Task, samples: pd.DataFrame) -> list[Fold]:
    days = samples["target_day"].dt.date
    return plan_folds(task.settings.backtest, days.min(), days.max())


def project_inputs(arguments: argparse.Namespace) -> Inputs:
    with tempfile.TemporaryDirectory() as scratch:
        pipeline = open_project(arguments.project, arguments.data_dir or scratch)
        if arguments.data_dir is None:
            pipeline.ingest()
        return pipeline.inputs()
