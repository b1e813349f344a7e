"""Day-ahead errors of every model on a project's test period, and of its totals.

python benchmarks/day_ahead_accuracy.py PROJECT.toml [--data-dir INGESTED] [--also MODEL ...]
"""

from pathlib import Path

import pandas as pd
from ingested import project_inputs, project_parser

from solar_pipeline import metrics
from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.forecasting.totals import totals
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.samples import KEYS
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import plan_folds


def scores(rows: pd.DataFrame, quantiles: tuple[float, ...]) -> pd.Series:
    shares = rows[["actual", *quantile_columns(quantiles)]].div(rows["capacity"], axis=0)
    actual = shares.pop("actual")
    return pd.Series(
        {
            "nmae_pct": 100 * metrics.mae(actual, shares["p50"]),
            "nrmse_pct": 100 * metrics.rmse(actual, shares["p50"]),
            "pinball_pct": 100 * metrics.pinball(actual, shares, quantiles),
            "coverage_pct": metrics.coverage(actual, shares["p10"], shares["p90"]),
            "n": len(rows),
        }
    )


def main() -> None:
    parser = project_parser(__doc__)
    parser.add_argument("--also", nargs="*", default=[], help="models to add, but not to blend")
    parser.add_argument("--cache", type=Path, help="a folder of finished fits, to resume from")
    arguments = parser.parse_args()
    inputs = project_inputs(arguments)

    task = load_task(inputs.project, "day_ahead")
    task.settings = task.settings.model_copy(
        update={
            "models": (*task.listed_models(), *arguments.also),
            "ensemble_members": task.members(),
        }
    )
    basis = task.weather_bases()[0]
    days = inputs.generation["valid_at"].dt.tz_convert(inputs.project.zone).dt.date
    folds = plan_folds(task.settings.backtest, days.min(), days.max())
    samples = task.past_samples(inputs, basis, (folds[0].start, folds[-1].end))
    replay = backtest(task, samples, folds, basis, arguments.cache)

    rows = without_warm_up(replay.by_model).query("is_scored")
    has_all = rows.groupby(KEYS)["model"].transform("nunique")
    rows = rows[has_all == rows["model"].nunique()]
    for kind, total in totals(task, replay.final, replay.final).items():
        if kind == "energy":
            total = total.assign(capacity=total["capacity"] / total["site_count"] * 24)
        rows = pd.concat([rows, without_warm_up(total).query("is_scored").assign(model=kind)])
    result = rows.groupby("model", sort=False).apply(scores, task.settings.quantiles)
    print(f"{inputs.project.name}, weather basis {basis}\n{result.round(2).to_string()}")


if __name__ == "__main__":
    main()
