"""GEFCom2014's solar tasks 4 to 15 with the default day-ahead models, beside the leaderboard.

python -m benchmarks.gefcom2014 FOLDER [--cache FOLDER]

FOLDER holds solar.csv.gz and scores.csv. As in the competition, a month's power is released only
when the month ends, 99 quantiles are scored, and night hours count.
"""

import argparse
import functools
import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pandas as pd

from benchmarks.results import record
from solar_pipeline.api import open_project
from solar_pipeline.backtest.walk_forward import backtest
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.forecasting.fits import run_fits
from solar_pipeline.metrics import pinball
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import WARM_UP, Fold

MONTHS = pd.date_range("2013-07", "2014-06", freq="MS")
LEVELS = tuple(percent / 100 for percent in range(1, 100))
WINNER = "The competition's winner"
SITE = """
[[sites]]
id = "{}"
latitude = -35.3  # not published; this place fits the sun's course in the data
longitude = 149.1
timezone = "Etc/GMT-10"
capacity_mw = 1
"""
SOURCE = """
[[sources]]
kind = "file"
role = "{}"
path = '{}'
site_column = "ZONEID"
time_column = "TIMESTAMP"
timezone = "UTC"
label = "end"
"""
WEATHER = """assume_available = true
accumulated = ["ghi_wm2", "extra_thermal", "extra_top_net", "precipitation_mmh"]

[sources.columns]
ghi_wm2 = "VAR169"
extra_thermal = "VAR175"
extra_top_net = "VAR178"
precipitation_mmh = "VAR228"
temp_air_c = "VAR167"
relative_humidity_pct = "VAR157"
pressure_hpa = "VAR134"
cloud_cover_pct = "VAR164"
wind_u_ms = "VAR165"
wind_v_ms = "VAR166"
extra_liquid_water = "VAR78"
extra_ice_water = "VAR79"

[sources.units]
ghi_wm2 = "J/m2"
extra_thermal = "J/m2"
extra_top_net = "J/m2"
precipitation_mmh = "m"
temp_air_c = "K"
pressure_hpa = "Pa"
cloud_cover_pct = "fraction"
"""


def competition_inputs(data: Path, scratch: Path) -> Inputs:
    """The data through the product's own ingestion, with power held back until its month ends."""
    file = scratch / "solar.toml"
    file.write_text(
        'name = "gefcom2014"\n'
        + "".join(SITE.format(zone) for zone in (1, 2, 3))
        + SOURCE.format("generation", data)
        + 'columns = { power_mw = "POWER" }\n'
        + SOURCE.format("weather_forecast", data)
        + WEATHER
        + f'[operations]\nstale_after = "40d"\n[day_ahead]\nquantiles = {list(LEVELS)}\n'
    )
    pipeline = open_project(file)
    pipeline.ingest()
    inputs = pipeline.inputs()
    generation = inputs.generation.copy()
    released = generation["valid_at"].dt.normalize() + pd.offsets.MonthBegin()
    for name in ("available_at", "flagged_at", "settled_at", "imputed_at"):
        generation[name] = generation[name].mask(generation[name] < released, released)
    return replace(inputs, generation=generation)


def monthly_folds() -> list[Fold]:
    """Each starts with the first issue after a release, which forecasts the local 2nd."""
    starts = [MONTHS[0] - pd.offsets.MonthBegin(), *MONTHS]
    keys = [WARM_UP, *(f"{month:%Y-%m}" for month in MONTHS)]
    return [
        Fold(key, start.date() + timedelta(1), (start + pd.offsets.MonthBegin()).date())
        for key, start in zip(keys, starts, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cache", type=Path, help="a folder of finished fits, to resume from")
    arguments = parser.parse_args()
    data = arguments.folder.absolute() / "solar.csv.gz"
    with tempfile.TemporaryDirectory() as scratch:
        inputs = competition_inputs(data, Path(scratch))
    task = load_task(inputs.project, "day_ahead")
    basis = task.weather_bases()[0]
    samples = task.past_samples(inputs, basis)
    run = functools.partial(run_fits, task.project, cache=arguments.cache)
    replay = backtest(task, samples, monthly_folds(), basis, run)
    report(replay.by_model, arguments.folder)


def report(table: pd.DataFrame, folder: Path) -> None:
    # Scores are against the file's own values, whatever the quality flags think of them.
    truth = pd.read_csv(folder / "solar.csv.gz", dtype={"ZONEID": str})
    truth["valid_at"] = pd.to_datetime(truth["TIMESTAMP"], utc=True) - pd.Timedelta(hours=1)
    truth["month"] = truth["valid_at"].dt.strftime("%Y-%m")
    truth = truth[truth["month"].isin(MONTHS.strftime("%Y-%m"))]
    rows = table.merge(truth, left_on=["site_id", "valid_at"], right_on=["ZONEID", "valid_at"])
    losses = rows.groupby(["month", "model"]).apply(
        lambda month: pinball(month["POWER"], month[quantile_columns(LEVELS)], LEVELS)
    )
    board = pd.read_csv(folder / "scores.csv", index_col=0).loc[[f"Task{n}" for n in range(4, 16)]]
    result = losses.unstack().rename(columns=lambda model: f"`{model}`")
    result[WINNER] = board[board.dropna(axis=1).mean().idxmin()].to_numpy()
    result["The competition's benchmark"] = board["Benchmark - Solar"].to_numpy()
    summary = {
        "Mean pinball loss": result.mean(),
        "Months ahead of the winner": result.lt(result[WINNER], axis=0).sum(),
    }
    record("gefcom2014", pd.DataFrame(summary).sort_values("Mean pinball loss"), 5)
    print(f"Hours forecast, of {len(truth)}: {rows['model'].value_counts().to_dict()}")


if __name__ == "__main__":
    main()
