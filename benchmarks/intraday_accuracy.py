"""Intraday errors of every model on a project's test period, from 06:00 to 18:00 local.

python -m benchmarks.intraday_accuracy PROJECT.toml [--data-dir INGESTED]
"""

import functools

import pandas as pd

from benchmarks.ingested import project_inputs, project_parser
from benchmarks.results import model_labels, record
from solar_pipeline import metrics
from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.forecasting.fits import run_fits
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
    run = functools.partial(run_fits, task.project)
    rows = without_warm_up(backtest(task, samples, folds, basis, run).by_model)
    return rows[rows["actual"].notna() & rows["fallback_reason"].isna()]


def errors(rows: pd.DataFrame) -> pd.Series:
    figures = {}
    for minutes, own in rows.groupby("horizon_minutes"):
        actual, hours = own["actual"], f"{minutes // 60}h"
        figures[f"RMSE {hours}"] = metrics.rmse(actual, own["p50"])
        figures[f"MAE {hours}"] = metrics.mae(actual, own["p50"])
        figures[f"Inside {hours}"] = round(metrics.coverage(actual, own["p10"], own["p90"]))
    return pd.Series(figures | {"Rows": len(rows)}, dtype=object)


def main() -> None:
    inputs = project_inputs(project_parser(__doc__).parse_args())
    rows = forecasts(inputs)
    rows = rows[rows["valid_at"].dt.tz_convert(inputs.project.zone).dt.hour.between(6, 18)]
    table = pd.DataFrame({model: errors(own) for model, own in rows.groupby("model")}).T
    record("intraday", model_labels(table.sort_values(table.columns[0])))


if __name__ == "__main__":
    main()
