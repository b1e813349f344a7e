"""How well scenarios hold a day's energy and its course, beside independent draws.

python -m benchmarks.scenarios PROJECT.toml [--keep FOLDER] [--models NAME ...]

Each issue of the backtest gets scenarios from the errors that it knew. The independent draws are
the same values, shuffled anew in each interval.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.projects import read_project, write_project
from benchmarks.results import record
from solar_pipeline.api import open_project
from solar_pipeline.forecasting.member_log import BACKTEST_LOG
from solar_pipeline.forecasting.scenarios import draw_scenarios
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.warehouse.scenarios import past_errors

COUNT = 200
MEASURED = """
    select distinct site_id, issued_at, valid_at, actual_mw, is_scored from day_ahead_backtest
    where weather_basis <> 'observed'
"""


def variogram_score(paths: np.ndarray, actual: np.ndarray) -> float:
    """Of order 0.5, as a mean over all pairs of rows (Scheuerer and Hamill, 2015)."""
    first, second = np.triu_indices(len(actual), 1)
    expected = np.sqrt(np.abs(paths[first] - paths[second])).mean(axis=1)
    return float(np.mean((np.sqrt(np.abs(actual[first] - actual[second])) - expected) ** 2))


def holds(paths: np.ndarray, actual: np.ndarray) -> bool:
    low, high = np.quantile(paths.sum(axis=0), (0.1, 0.9))
    return bool(low <= actual.sum() <= high)


def judged(rows: pd.DataFrame, paths: np.ndarray) -> list[dict[str, float]]:
    """One issue's plants with a measurement in every hour of their daylight, and their total."""
    is_lit = rows["p50"] > 0
    has_gap = rows["actual_mw"].isna() & (rows["p50"] > 0.02 * rows["capacity"])
    is_whole = ~has_gap.groupby(rows["site_id"]).transform("any")
    is_kept = (is_whole & is_lit & rows["actual_mw"].notna()).to_numpy()
    rows, paths = rows[is_kept], paths[is_kept]
    actual, capacity = rows["actual_mw"].to_numpy(), rows["capacity"].to_numpy()
    shares = paths / capacity[:, None], actual / capacity
    plants = [
        {
            "A plant's energy inside, %": 100 * holds(paths[at], actual[at]),
            "Variogram score, a plant": 1000 * variogram_score(*(own[at] for own in shares)),
        }
        for at in rows.groupby("site_id").indices.values()
    ]
    if len(plants) < 2:
        return plants
    fleet = {
        "The fleet's inside, %": 100 * holds(paths, actual),
        "Variogram score, the fleet": 1000 * variogram_score(*shares),
    }
    return [*plants, fleet]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder to leave the project in")
    parser.add_argument("--models", nargs="+", help="default: the project's")
    arguments = parser.parse_args()
    project = read_project(arguments.project)
    if arguments.models:
        project["day_ahead"]["models"] = arguments.models
        project["compute"] = {"workers": 1}
    found: dict[str, list[dict[str, float]]] = {"Scenarios": [], "Independent draws": []}
    with tempfile.TemporaryDirectory() as scratch:
        pipeline = open_project(write_project(project, arguments.keep or Path(scratch)))
        pipeline.backtest()
        task, random = load_task(pipeline.project, "day_ahead"), np.random.default_rng(0)
        logged = read_partitions(pipeline.project, BACKTEST_LOG).query("is_final")
        for issued_at, rows in logged.merge(pipeline.query(MEASURED)).groupby("issued_at"):
            past = past_errors(task, "untrained", issued_at)
            drawn = draw_scenarios(rows, past, task.settings.quantiles, COUNT, seed=0)
            paths = drawn["power_mw"].to_numpy().reshape(COUNT, -1).T
            found["Scenarios"] += judged(rows, paths)
            found["Independent draws"] += judged(rows, random.permuted(paths, axis=1))
    table = pd.DataFrame({name: pd.DataFrame(own).mean() for name, own in found.items()}).T
    plant_days, _, days, _ = pd.DataFrame(found["Scenarios"]).count()
    record(
        "scenarios",
        table.assign(**{"Plant-days": plant_days, "Days": days}).rename_axis(
            f"By `{task.live_model()}`"
        ),
        1,
    )


if __name__ == "__main__":
    main()
