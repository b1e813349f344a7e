"""What the three irradiance studies share: one station's samples, fits on them, and scores."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline import metrics
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.nowcast import NowcastSettings
from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError
from solar_pipeline.features.irradiance.stations import (
    nearest_resolution,
    nowcast_settings,
    stations,
)
from solar_pipeline.forecasting.fits import run_fits
from solar_pipeline.forecasting.fitting import Fit
from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.tasks.folds import Fold
from solar_pipeline.tasks.irradiance.rows import past_issues
from solar_pipeline.tasks.irradiance.task import NowcastTask

FOLSOM = (38.642, -121.148)
MEASURED = (
    *("ghi_wm2", "dni_wm2", "dhi_wm2", "temp_air_c", "relative_humidity_pct", "pressure_hpa"),
    *("wind_speed_ms", "wind_east_ms", "wind_north_ms"),
)
SUN = ("cos_zenith", "sun_eastward", "clear_sky_wm2")

AHEAD = ("target_clear_sky_wm2", "persistence_wm2")
_SAME_PLACE_DEG = 0.03
_AS_IN_THE_PAPERS = {"sensor_dropout": 0, "denoise": False}


@dataclass(frozen=True)
class Variant:
    """A line of a study's table: a nowcast model, with its options."""

    label: str
    model: str
    options: dict[str, Any] = field(default_factory=dict)
    loss: str = "l1"
    seeds: int = 1


def studied_stations(inputs: Inputs) -> Iterator[tuple[Site, Inputs]]:
    """Each station that measures GHI, with inputs that hold its rows alone."""
    found = [(site, rows) for site, rows in stations(inputs) if rows["ghi_wm2"].notna().any()]
    if not found:
        raise UserError(
            f"{inputs.project.file}: this study needs a station's GHI; add a [nowcast] section "
            'and a source with role = "weather_observed" that gives `ghi_wm2`'
        )
    for site, rows in found:
        yield site, dataclasses.replace(inputs, station=rows)


def is_at(site: Site, place: tuple[float, float]) -> bool:
    """Whether the site stands at this latitude and longitude."""
    return math.dist((site.latitude, site.longitude), place) < _SAME_PLACE_DEG


def station_resolution(inputs: Inputs, wanted: timedelta) -> timedelta:
    """The paper's resolution, or the nearest coarser one that the station's readings allow."""
    rows = inputs.station
    step_s = float(rows["step_s"][rows["ghi_wm2"].notna()].min())
    if (resolution := nearest_resolution(step_s, wanted)) is None:
        raise UserError(
            f"{inputs.project.file}: GHI comes every {step_s / 60:g} min; "
            "this study needs readings at a step that divides an hour"
        )
    return resolution


class Experiment:
    """One station's samples under a paper's settings. `max_issues` thins them evenly."""

    def __init__(
        self,
        site: Site,
        inputs: Inputs,
        folder: Path,
        *,
        resolution: timedelta,
        horizon: timedelta,
        lagged: Sequence[str],
        max_issues: int | None,
        **settings: Any,
    ) -> None:
        self.site, self.folder = site, folder
        self.resolution = station_resolution(inputs, resolution)
        self.horizon = math.ceil(horizon / self.resolution) * self.resolution
        self.settings = NowcastSettings(
            sites=(site.id,),
            resolution=self.resolution,
            horizons=(self.horizon,),
            backtest=nowcast_settings(inputs.project).backtest,
            **settings,
        )
        self.project = inputs.project.model_copy(update={"nowcast": self.settings})
        times = inputs.station["valid_at"]
        by_day = (times.iloc[-1] - times.iloc[0]) / self.resolution / 2
        self.every = max(1, math.ceil(by_day / max_issues)) if max_issues else 1
        samples = past_issues(dataclasses.replace(inputs, project=self.project), lagged, self.every)
        self.samples = samples[samples["is_scored"]].reset_index(drop=True)

    def folds(self, count: int = 1) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
        """Walk-forward training and test rows: over the backtest's days, or else the last third."""
        days = pd.DatetimeIndex(self.samples["target_day"].unique())
        period = self.settings.backtest
        days = days[days <= pd.Timestamp(period.end)] if period.end else days
        before = (
            days.searchsorted(pd.Timestamp(period.start)) if period.start else 2 * len(days) // 3
        )
        if before < NowcastTask.min_training_days or before == len(days):
            raise UserError(
                f"{self.project.file}: {self.site.id} has {before} measured days before the test "
                f"period and {len(days) - before} in it; a study needs "
                f"{NowcastTask.min_training_days} and 1. Add data, or change [nowcast.backtest]"
            )
        blocks = [block for block in np.array_split(days[before:].date, count) if len(block)]
        return [Fold("test", block[0], block[-1]).split(self.samples) for block in blocks]

    def forecast(
        self, variants: Sequence[Variant], train: pd.DataFrame, test: pd.DataFrame
    ) -> pd.DataFrame:
        """One row per variant, seed and test row: `model`, `seed`, `forecast` and the outcomes."""
        runs = [(variant, seed) for variant in variants for seed in range(variant.seeds)]
        fits = []
        for variant, seed in runs:
            settings = self.settings.model_copy(update={"loss": variant.loss})
            project = self.project.model_copy(update={"nowcast": settings})
            spec = NowcastTask.models[variant.model]
            options = variant.options if spec.is_baseline else _AS_IN_THE_PAPERS | variant.options
            context = ModelContext(project, (0.5,), seed, options)
            fits.append(Fit(variant.label, spec, context, train, test))
        tables = []
        for (variant, seed), result in zip(
            runs, run_fits(self.project, fits, self.folder), strict=True
        ):
            if result.error:
                raise UserError(f"{variant.label} failed at {self.site.id}: {result.error}")
            outcomes = test[["actual", "sky_condition"]]
            tables.append(
                outcomes.assign(model=variant.label, seed=seed, forecast=result.forecast[:, 0])
            )
        return pd.concat(tables, ignore_index=True)

    def describe(self, train: pd.DataFrame, test: pd.DataFrame) -> str:
        """A note on the rows used."""
        train_days, test_days = (
            f"{rows['target_day'].min():%Y-%m-%d} to {rows['target_day'].max():%Y-%m-%d}"
            for rows in (train, test)
        )
        minute = timedelta(minutes=1)
        thinned = f", one issue in {self.every}" if self.every > 1 else ""
        return (
            f"{self.site.id}: {self.resolution // minute}-minute means, {self.horizon // minute} "
            f"minutes ahead{thinned}. Trained on {train_days}, tested on {test_days}."
        )


def score(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Each model's errors, averaged over its seeds. Normalised ones divide by the mean GHI."""
    lines = []
    for (model, _), rows in forecasts.groupby(["model", "seed"], sort=False):
        actual, forecast = rows["actual"], rows["forecast"]
        lines.append(
            {
                "model": model,
                "n": len(rows),
                "mae_wm2": metrics.mae(actual, forecast),
                "rmse_wm2": metrics.rmse(actual, forecast),
                "nmae_pct": metrics.nmae(actual, forecast, actual.mean()),
                "nrmse_pct": metrics.nrmse(actual, forecast, actual.mean()),
                "mape_pct": metrics.mape(actual, forecast),
                "r2": metrics.r2(actual, forecast) if actual.nunique() > 1 else np.nan,
            }
        )
    table = pd.DataFrame(lines).groupby("model", sort=False).mean().astype({"n": int})
    for name in ("mae", "rmse"):
        errors = table[f"{name}_wm2"]
        table[f"{name}_skill_pct"] = 100 * (1 - errors / errors[NowcastTask.reference_model])
    return table.reset_index()


def stacked(tables: dict[str, pd.DataFrame], key: str) -> pd.DataFrame:
    """The tables one under another, with their keys in a first column."""
    return pd.concat(tables, names=[key]).reset_index(level=0).reset_index(drop=True)
