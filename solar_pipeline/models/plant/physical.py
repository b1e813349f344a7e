"""The pvlib chain, with whatever the project file leaves open fitted to the plant's history."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from solar_pipeline.config.base import Section
from solar_pipeline.features.day_context import day_numbers
from solar_pipeline.features.plant_size import at_known_size, plant_sizes
from solar_pipeline.features.weather import TWILIGHT_PU, expected_output
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.models.forecaster import Forecaster
from solar_pipeline.models.plant.first_guess import first_guess
from solar_pipeline.models.plant.spread import fit_spread, spread_at, unfitted_spread
from solar_pipeline.solar import pv
from solar_pipeline.solar.pv import clear_sky_output

_MIN_ROWS = 40
_MIN_RECENT_DAYS = 7
_LIMIT_QUANTILE = 0.995  # of output: the inverter's limit, without the odd spike
_NEAR_LIMIT, _CLIPPED_SHARE = 0.97, 0.05  # a plant clips if this share of its rows is that near it


class Physical(Forecaster):
    """Irradiance to output for each plant's mount, gain and inverter limit.

    The day's energy is corrected by the last weeks' ratio of output to estimate.
    Where no irradiance is forecast, the mount's clear-sky curve takes the recent days' energy.
    """

    class Options(Section):
        history_days: int = Field(default=365, ge=7)
        """The newest days to fit to."""

    _earlier: Mapping[str, dict[str, Any]] = {}

    def warm_start(self, folder: Path) -> None:
        self._earlier = json.loads((folder / "plants.json").read_text())

    def fit(self, samples: pd.DataFrame) -> None:
        self._plants: dict[str, dict[str, Any]] = {}
        today = samples["target_day"].max().toordinal() if len(samples) else 0
        sizes = plant_sizes(samples)
        samples = at_known_size(samples, sizes)
        for site_id, rows in samples[samples["clear_sky"] > TWILIGHT_PU].groupby("site_id"):
            rows = rows[rows["actual"].notna()]
            since = rows["target_day"].max() - pd.Timedelta(days=self.options.history_days)
            if len(rows := rows[rows["target_day"] > since]) >= _MIN_ROWS:
                self._plants[site_id] = self._fit_plant(site_id, rows, today)
                self._plants[site_id]["size"] = sizes.get(site_id)

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        quantiles = self.context.quantiles
        sizes = {site_id: own["size"] for site_id, own in self._plants.items() if own.get("size")}
        samples = at_known_size(samples, sizes)
        forecast = np.full((len(samples), len(quantiles)), np.nan)
        for site_id, positions in samples.groupby("site_id").indices.items():
            if (plant := self._plants.get(site_id)) is None:
                continue
            rows = samples.iloc[positions]
            median, clearness = _median(plant, rows)
            spread = spread_at(plant["spread"], clearness)
            median = median * rows["capacity"].to_numpy()
            forecast[positions] = median[:, None] + spread * rows[["error_scale"]].to_numpy()
        return np.where(np.isnan(forecast), first_guess(samples, quantiles), forecast)

    def save(self, folder: Path) -> None:
        write_json(folder / "plants.json", self._plants)

    def load(self, folder: Path) -> None:
        self._plants = json.loads((folder / "plants.json").read_text())

    def _mounts(self, site_id: str, week: int) -> list[pv.Mount]:
        """The geometries to try: all that are possible once a week, and else the one found then."""
        possible = pv.possible_mounts(self.context.project.site(site_id))
        earlier = self._earlier.get(site_id, {})
        if earlier.get("week") == week and (mount := pv.Mount(**earlier["mount"])) in possible:
            return [mount]
        return possible

    def _fit_plant(self, site_id: str, rows: pd.DataFrame, today: int) -> dict[str, Any]:
        has_weather = rows["estimate"].notna().sum() >= _MIN_ROWS
        if has_weather:
            rows = rows[rows["estimate"].notna()]
        output = (rows["actual"] / rows["capacity"]).to_numpy()
        limit = float(np.quantile(output, _LIMIT_QUANTILE))
        chain = expected_output if has_weather else clear_sky_output
        # Each plant's week starts on its own day, so that no night searches the whole fleet.
        week = (today + zlib.crc32(site_id.encode())) // 7
        curves = {mount: chain(mount, rows) for mount in self._mounts(site_id, week)}
        day = day_numbers(rows)

        def misfit(mount: pv.Mount) -> float:
            if has_weather:
                return _best_gain(curves[mount], output, limit)[1]
            # Only each day's shape counts, or a cloudy summer would pass for a steep tilt.
            return float(np.nanmean(np.abs(_matching(curves[mount], output, day) - output)))

        mount = min(curves, key=misfit)
        gain = _best_gain(curves[mount], output, limit)[0]
        # A history that never reached the inverter's limit says nothing of where it lies.
        is_clipped = np.mean(output > _NEAR_LIMIT * limit) > _CLIPPED_SHARE
        plant: dict[str, Any] = {
            "spread": unfitted_spread(self.context.quantiles),
            "correction": 1.0,
            "mount": asdict(mount),
            "week": week,
            "gain": gain,
            "limit": limit if is_clipped else max(limit, 1.0),
        }
        if has_weather:
            plant["correction"] = _best_gain(_median(plant, rows)[0], output, plant["limit"])[0]
        median, clearness = _median(plant, rows)
        errors = ((output - median) * rows["capacity"] / rows["error_scale"]).to_numpy()
        known = ~np.isnan(errors)
        if known.sum() >= _MIN_ROWS:
            plant["spread"] = fit_spread(errors[known], clearness[known], self.context.quantiles)
        return plant


def _best_gain(dc: np.ndarray, output: np.ndarray, limit: float) -> tuple[float, float]:
    """The gain with the least absolute error, and that error."""
    gains = output.sum() / max(dc.sum(), 1e-9) * np.linspace(0.8, 1.5, 36)
    errors = np.abs(np.minimum(gains[:, None] * dc, limit) - output).mean(axis=1)
    return float(gains[errors.argmin()]), float(errors.min())


def _matching(curve: np.ndarray, model: np.ndarray | pd.Series, day: np.ndarray) -> np.ndarray:
    """The curve, scaled to each day's energy in `model`."""
    is_paired = ~np.isnan(curve + np.asarray(model))
    own, theirs = (np.bincount(day, np.where(is_paired, values, 0)) for values in (curve, model))
    return np.asarray(curve * (theirs / np.where(own > 0, own, np.nan))[day])


def _median(plant: dict[str, Any], rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Output per unit of capacity, and the clearness it assumes."""
    mount = pv.Mount(**plant["mount"])
    clear = np.minimum(plant["gain"] * clear_sky_output(mount, rows), plant["limit"])
    forecast = np.minimum(plant["gain"] * expected_output(mount, rows), plant["limit"])
    day = day_numbers(rows)

    # Haze, dust, snow and a weather model's bias all change with the season.
    recent_gain = (rows["gain_7d"] + rows["gain_30d"]) / 2
    corrected = plant["correction"] * _matching(forecast, rows["estimate"] * recent_gain, day)
    has_history = rows["known_days"].groupby(day).transform("max") >= _MIN_RECENT_DAYS
    forecast = np.where(has_history & ~np.isnan(corrected), corrected, forecast)
    usual = _matching(clear, (rows["median_14d"] + rows["median_30d"]) / 2, day)
    median = np.minimum(np.where(np.isnan(forecast), usual, forecast), plant["limit"])
    return median, (median + TWILIGHT_PU) / (clear + TWILIGHT_PU)
