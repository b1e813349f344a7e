"""Intraday errors of every model on a project's test period.

python benchmarks/intraday_accuracy.py PROJECT.toml [--data-dir INGESTED]
"""

import argparse
import tempfile

import pandas as pd

from solar_pipeline import metrics
from solar_pipeline.api import open_project
from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import plan_folds


def forecasts(inputs: Inputs) -> pd.DataFrame:
    """The project's backtest with the baselines added; they do not enter the ensemble."""
    task = load_task(inputs.project, "intraday")
    models = ("linear", "tree", "mlp", *task.listed_models())
    task.settings = task.settings.model_copy(update={"models": models})
    basis = task.weather_bases()[0]
    samples = task.past_samples(inputs, basis)
    days = samples["target_day"].dt.date
    folds = plan_folds(task.settings.backtest, days.min(), days.max())
    rows = without_warm_up(backtest(task, samples, folds, basis).by_model)
    return rows[rows["actual"].notna() & rows["fallback_reason"].isna()]


def errors(rows: pd.DataFrame) -> pd.Series:
    return pd.Series(
        {
            "rmse_mw": metrics.rmse(rows["actual"], rows["p50"]),
            "mae_mw": metrics.mae(rows["actual"], rows["p50"]),
            "p10_p90_pct": metrics.coverage(rows["actual"], rows["p10"], rows["p90"]),
            "n": len(rows),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project")
    parser.add_argument("--data-dir", help="an ingested data directory; by default a new one")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        pipeline = open_project(arguments.project, arguments.data_dir or scratch)
        if arguments.data_dir is None:
            pipeline.ingest()
        table = forecasts(pipeline.inputs())
    table["hours_ahead"] = table["horizon_minutes"] // 60
    local_hour = table["valid_at"].dt.tz_convert(pipeline.project.zone).dt.hour
    selections = {
        "Daylight": table["is_scored"],
        "Hours that start from 06:00 to 18:00 local": local_hour.between(6, 18),
        "Hours that start from 06:00 to 17:00 local": local_hour.between(6, 17),
    }
    for title, rows in selections.items():
        scores = table[rows].groupby(["model", "hours_ahead"]).apply(errors)
        print(f"\n{title}\n{scores.unstack().round(2).to_string()}")


if __name__ == "__main__":
    main()
