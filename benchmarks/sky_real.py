"""Real sky frames and a roof array's power (SKIPP'D, Nie et al. 2023), on held-out days.

python -m benchmarks.sky_real FOLDER [--keep FOLDER]

FOLDER has frames.parquet and pv_digitised.csv.gz. The days are dealt into five folds in date order,
and each fold is forecast by a fit on the other four, later days included.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.results import record
from solar_pipeline import metrics
from solar_pipeline.api import open_project
from solar_pipeline.backtest.significance import diebold_mariano
from solar_pipeline.features.sky.camera import Camera
from solar_pipeline.features.sky.lens import calibrate
from solar_pipeline.features.sky.light import FEATURES, light_features
from solar_pipeline.forecasting.fits import run_fits
from solar_pipeline.forecasting.parts import Part
from solar_pipeline.models.regressors.boosted_trees import LightGbm
from solar_pipeline.solar.position import sun_at
from solar_pipeline.tasks.configured import load_task

ZONE, FOLDS = "America/Los_Angeles", 5
PROJECT = f"""
name = "skippd"

[[sites]]
id = "roof"
latitude = 37.43
longitude = -122.17
timezone = "{ZONE}"
capacity_mw = 0.03

[[sources]]
kind = "file"
role = "generation"
path = 'POWER'
time_column = "time"
timezone = "{ZONE}"
label = "middle"
columns = {{ power_mw = "pv_kw" }}
units = {{ power_mw = "kW" }}

[[sources]]
kind = "sky_images"
path = "frames"
timezone = "{ZONE}"
stored_px = 64
min_frames = 3
lookback = "18min"
max_gap = "6min"
latency = "0s"

[intraday]
resolution = "5min"
every = "5min"
ahead = "20min"
"""
# The frames' times were read from videos, and some may be this much earlier than the truth.
CLOCK_DOUBT = "8min"


def write_project(data: Path, folder: Path, frames: pd.DataFrame) -> Path:
    (folder / "frames").mkdir(parents=True, exist_ok=True)
    for time, png in zip(frames["time"], frames["png"], strict=True):
        path = folder / "frames" / f"{time:%Y%m%d_%H%M%S}.png"
        path.write_bytes(png)
        os.utime(path, (time.tz_localize(ZONE).timestamp(),) * 2)
    text = PROJECT.replace("POWER", str(data.absolute() / "pv_digitised.csv.gz"))
    (folder / "late.toml").write_text(text.replace('"0s"', f'"{CLOCK_DOUBT}"'))
    (folder / "solar.toml").write_text(text)
    return folder / "solar.toml"


def folds_of(days: pd.Series) -> np.ndarray:
    return pd.factorize(days, sort=True)[0] % FOLDS


def same_time(camera: Camera, frames: pd.DataFrame) -> pd.DataFrame:
    """Power as a share of the clearest days' curve, from the sun's place and from the frame."""
    times = pd.DatetimeIndex(camera.frames["taken_at"])
    local = times.tz_convert(ZONE).tz_localize(None)
    power = frames.groupby("time")["pv_kw"].mean()[local].to_numpy()
    sun = sun_at(camera.site, times)
    zenith, azimuth = (np.radians(sun[name].to_numpy()) for name in ("zenith", "azimuth"))
    towards = np.sin(zenith) * [np.sin(azimuth), np.cos(azimuth)]
    place = np.column_stack([np.cos(zenith), *towards])
    curve = np.column_stack([np.ones(len(place)), place, np.sqrt(place[:, 0].clip(min=0))])
    fold = folds_of(local.date)
    estimates = {name: np.empty(len(times)) for name in ("The sun's place alone", "The frame")}
    for number in range(FOLDS):
        train, test = np.flatnonzero(fold != number), np.flatnonzero(fold == number)
        kept = train
        for _ in range(3):  # each round drops what lies well under the curve: the cloudy frames
            clear = (curve @ np.linalg.lstsq(curve[kept], power[kept])[0]).clip(min=1)
            kept = train[power[train] > 0.9 * clear[train]]
        light = light_features(camera, calibrate(camera, train), np.arange(len(times)))
        # Trees that knew the sun's whole place would tell the few days apart by it.
        table = pd.DataFrame(light, columns=FEATURES).assign(cos_zenith=place[:, 0])
        trees = LightGbm("l2", n_estimators=300, learning_rate=0.03, extra_trees=True)
        trees.fit(table.iloc[train], (power / clear)[train], clear[train] ** 2)
        usual = np.average((power / clear)[train], weights=clear[train] ** 2)
        estimates["The sun's place alone"][test] = usual * clear[test]
        estimates["The frame"][test] = trees.predict(table.iloc[test]) * clear[test]
    return pd.DataFrame(
        {name: errors(power, values) for name, values in estimates.items()}
    ).T.rename_axis("Power from")


def ahead(file: Path, models: list[str]) -> pd.DataFrame:
    """The rolling forecasts of the interval that starts 15 minutes after the issue, in kW."""
    pipeline = open_project(file, file.parent / "data")
    task = load_task(pipeline.project, "intraday")
    inputs = pipeline.inputs()
    days = Camera(task.project, "roof").frames["taken_at"].dt.tz_convert(ZONE).dt.date.unique()
    each = [task.past_rows(inputs, "none", (day, day), (day, day)) for day in days]
    samples = task.with_frames(pd.concat(each, ignore_index=True))
    samples = samples[samples["is_scored"] & samples["fallback_reason"].isna()]
    fold = folds_of(samples["target_day"])
    is_asked = samples["valid_at"] - samples["issued_at"] == pd.Timedelta("15min")
    tables = []
    for number in range(FOLDS):
        train, test = samples[fold != number], samples[(fold == number) & is_asked]
        fits = [Part(model, 0).fit(task, train, test) for model in models]
        median = task.settings.quantiles.index(0.5)
        medians = [result.forecast[:, median] for result in run_fits(task.project, fits)]
        table = test.assign(**dict(zip(models, medians, strict=True)))
        tables.append(table.set_index(["target_day", "valid_at"])[["actual", *models]] * 1000)
    return pd.concat(tables).sort_index()


def errors(actual, forecast) -> dict[str, str]:
    return {
        "RMSE, kW": f"{metrics.rmse(actual, forecast):.2f}",
        "MAE, kW": f"{metrics.mae(actual, forecast):.2f}",
        "Rows": f"{len(actual):,}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder to leave the project and its data in")
    arguments = parser.parse_args()
    frames = pd.read_parquet(arguments.folder / "frames.parquet")
    with tempfile.TemporaryDirectory() as scratch:
        file = write_project(arguments.folder, arguments.keep or Path(scratch), frames)
        pipeline = open_project(file)
        pipeline.ingest()
        record("sky_same_time", same_time(Camera(pipeline.project, "roof"), frames))
        rows = ahead(file, ["smart_persistence", "lightgbm", "sky_boosting"])
        late = ahead(file.with_name("late.toml"), ["sky_boosting"])["sky_boosting"]
    rows = rows.rename(columns=lambda name: f"`{name}`")
    rows[f"`sky_boosting`, frames {CLOCK_DOUBT.replace('min', ' minutes')} older"] = late
    actual, table = rows.pop("`actual`"), {}
    daily = rows.sub(actual, axis=0).abs().groupby("target_day").mean()
    for name in rows:
        table[name] = errors(actual, rows[name])
        for rival in rows.columns[:2]:
            p_value = diebold_mariano(daily[name], daily[rival]).p_value
            is_later = rows.columns.get_loc(name) > rows.columns.get_loc(rival)
            table[name][f"p against {rival}"] = f"{p_value:.3f}" if is_later else ""
    record("sky_ahead", pd.DataFrame(table).T.rename_axis("15 minutes ahead"))


if __name__ == "__main__":
    main()
