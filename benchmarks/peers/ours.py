"""The default day-ahead backtest. Its time covers the features, the warm-up fold and baselines."""

import sys
import time
from pathlib import Path

from benchmarks.peers.exchange import QUANTILES, write
from solar_pipeline.api import open_project
from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.memory import tune_memory
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import plan_folds


def main() -> None:
    tune_memory()
    inputs = open_project(Path(sys.argv[1], "solar.toml")).inputs()
    task = load_task(inputs.project, "day_ahead")
    for name in task.members():
        task.models[name].warm_up()  # the peers' imports are not timed either
    started, basis = time.process_time(), task.weather_bases()[0]
    samples = task.past_samples(inputs, basis)
    days = samples["target_day"].dt.date
    folds = plan_folds(task.settings.backtest, days.min(), days.max())
    rows = without_warm_up(backtest(task, samples, folds, basis).final)
    write(rows.assign(**{name: rows[name] / rows["capacity"] for name in QUANTILES}), started)


if __name__ == "__main__":
    main()
