"""What a satellite's cloud index adds to the intraday forecast, with prompt or late telemetry.

python -m benchmarks.cloud_index bangkok.toml cloudindex.csv.gz [--validation]
"""

import argparse
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.projects import read_project, write_project
from benchmarks.results import record
from solar_pipeline import metrics
from solar_pipeline.api import open_project
from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.solar.grid import MINUTE
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import plan_folds

LEADS = (0, 45, 105)
TELEMETRY = {"Prompt": "0h", "A day late": "1d"}
VALIDATION = {"start": date(2023, 10, 1), "end": date(2023, 12, 31)}
SATELLITE = {
    "kind": "file",
    "role": "weather_observed",
    "time_column": "Datetime",
    "delay": "0h",
    "columns": {"cloud_index": "CI_RGB"},
    "scale": {"cloud_index": 1 / 255},
}


def ingested(project: dict, folder: Path) -> Inputs:
    pipeline = open_project(write_project(project, folder))
    pipeline.ingest()
    return pipeline.inputs()


def without_images(inputs: Inputs) -> Inputs:
    finer = {step: without_images(own) for step, own in inputs.finer.items()}
    return replace(inputs, weather_observed=inputs.weather_observed.iloc[:0], finer=finer)


def scores(inputs: Inputs, imaged_at: pd.Series) -> pd.Series:
    """The live model's MAE in percent of capacity on every scored row, and its coverage."""
    task = load_task(inputs.project, "intraday")
    basis, period = task.weather_bases()[0], task.settings.backtest
    folds = plan_folds(period, inputs.generation["valid_at"].min().date(), period.end)
    samples = task.past_samples(inputs, basis, (folds[0].start, folds[-1].end))
    rows = without_warm_up(backtest(task, samples, folds, basis).by_model)
    rows = rows[(rows["model"] == task.live_model()) & rows["is_scored"]]
    lead = (rows["valid_at"] - rows["issued_at"]) // MINUTE
    error = 100 * (rows["p50"] - rows["actual"]).abs() / rows["capacity"]
    figures = {f"MAE at {minutes} min": error[lead == minutes].mean() for minutes in LEADS}
    is_imaged = rows["issued_at"].isin(imaged_at)
    for minutes in (LEADS[0], LEADS[-1]):
        figures[f"MAE at {minutes} min, with an image"] = error[
            is_imaged & (lead == minutes)
        ].mean()
    inside = round(metrics.coverage(rows["actual"], rows["p10"], rows["p90"]))
    return pd.Series(figures | {"Inside, %": inside, "Rows": len(rows)}, dtype=object)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    parser.add_argument("images", type=Path)
    parser.add_argument("--validation", action="store_true", help="score the months before")
    arguments = parser.parse_args()
    project = read_project(arguments.project)
    project["sources"].append(SATELLITE | {"path": str(arguments.images.absolute())})
    project["intraday"]["models"] = ["lightgbm"]
    project["intraday"]["backtest"] |= VALIDATION if arguments.validation else {}
    project["compute"] = {"workers": 1}
    table = {}
    for name, delay in TELEMETRY.items():
        project["sources"][0]["delay"] = delay
        with tempfile.TemporaryDirectory() as scratch:
            inputs = ingested(project, Path(scratch))
        imaged_at = inputs.at(15 * MINUTE).weather_observed["available_at"]
        table[f"{name}, no satellite"] = before = scores(without_images(inputs), imaged_at)
        table[f"{name}, with the cloud index"] = after = scores(inputs, imaged_at)
        table[f"{name}, gain in %"] = 100 * (1 - after / before).filter(like="MAE")
    record("cloud_index", pd.DataFrame(table, before.index).T.rename_axis("Telemetry"))


if __name__ == "__main__":
    main()
