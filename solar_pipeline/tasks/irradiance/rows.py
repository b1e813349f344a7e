"""The nowcast's sample table: one row per newest known interval and horizon."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from solar_pipeline.cleaning import irradiance_flags
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.station_means import grid, interval_start, station_means
from solar_pipeline.config.nowcast import NowcastSettings
from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError
from solar_pipeline.features.as_of import WeatherHistory, site_rows, take
from solar_pipeline.features.irradiance import channels
from solar_pipeline.features.irradiance.clear_periods import clear_in_hindsight
from solar_pipeline.features.irradiance.stations import (
    between,
    can_fill,
    nowcast_settings,
    stations,
    within_resolution,
)
from solar_pipeline.schema.flags import (
    SENSOR_MISSING,
    TELEMETRY_STALE,
    WEATHER_MISSING,
    first_reason,
)
from solar_pipeline.solar.clear_sky import CLEAR_SKY_MODELS
from solar_pipeline.solar.grid import DAY, HOUR, MINUTE
from solar_pipeline.tasks.irradiance.measurements import GRACE, arrival_order, outcome_columns
from solar_pipeline.tasks.task import Days

LAGGED = ("clear_sky_index", "dni_index", "dhi_index")

_SIDE_SENSORS = ("dni_wm2", "dhi_wm2", "temp_air_c", "relative_humidity_pct", "wind_speed_ms")
_CONDITIONS = np.array([None, "cloudy", "clear"])
_UNLAGGED = (
    *("ghi_wm2", "clear_sky_index_day", "clearness_index", "is_clear", "clear_sky_wm2"),
    *("cos_zenith", "sun_eastward", "relative_humidity_pct"),
    *("wind_speed_ms", "wind_east_ms", "wind_north_ms"),
)
_KNOWN_WITHOUT_TELEMETRY = (
    "clear_sky_wm2",
    "cos_zenith",
    "sun_eastward",
    "target_",
    "ref_",
    "place_",
)


def look_back(settings: NowcastSettings) -> pd.Timedelta:
    """How long before an issue the readings lie that it can depend on."""
    step = pd.Timedelta(settings.resolution)
    lags = channels.look_back(step, settings.lags)
    return settings.horizons[-1] + 2 * step + lags + irradiance_flags.LOOK_BACK


def past_issues(
    inputs: Inputs, lagged: Sequence[str] = LAGGED, every: int = 1, days: Days | None = None
) -> pd.DataFrame:
    """A row for each past interval that had GHI and was the newest when it arrived.

    Targets at night are left out. `every` thins the issues, and `lagged` names the channels whose
    earlier values become columns. With `days`, only those target days are built.
    """
    project = inputs.project
    settings = nowcast_settings(project)
    tables, has_ghi = [], False
    for site, rows in stations(inputs):
        rows = within_resolution(project, site, rows)
        has_ghi |= rows["ghi_wm2"].notna().any()
        if days:
            start, end = (pd.Timestamp(day, tz="UTC") for day in days)
            rows = between(rows, start - look_back(settings) - 2 * DAY, end + 3 * DAY)
        if rows["ghi_wm2"].notna().any():
            first, last = rows["valid_at"].iloc[[0, -1]]
            station = _Station(inputs, site, rows, first, last + settings.horizons[-1], lagged)
            table = station.past_issues(every)
            tables.append(
                table[table["target_day"].between(*map(pd.Timestamp, days))] if days else table
            )
    if not has_ghi:
        raise UserError(
            f"{project.origin}: [nowcast] found no GHI measurements; add a source with "
            'role = "weather_observed" that gives `ghi_wm2` for the station'
        )
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def one_issue(inputs: Inputs, issued_at: pd.Timestamp) -> pd.DataFrame:
    """A row for each station and horizon, from what had arrived by `issued_at`."""
    settings = nowcast_settings(inputs.project)
    issued_at = issued_at.tz_convert("UTC").as_unit("us")
    first = issued_at - look_back(settings)
    tables = []
    for site, rows in stations(inputs):
        rows = between(rows, first, issued_at)
        rows = rows[
            (rows["available_at"] <= issued_at) & can_fill(rows["step_s"], settings.resolution)
        ]
        station = _Station(inputs, site, rows, first, issued_at + settings.horizons[-1], LAGGED)
        tables.append(station.issue(issued_at))
    return pd.concat(tables, ignore_index=True)


class _Station:
    """One station's intervals over a span, from which rows are cut by position."""

    def __init__(
        self,
        inputs: Inputs,
        site: Site,
        rows: pd.DataFrame,
        first: pd.Timestamp,
        last: pd.Timestamp,
        lagged: Sequence[str],
    ) -> None:
        self.inputs, self.site, self.lagged = inputs, site, lagged
        self.settings = nowcast_settings(inputs.project)
        self.step = pd.Timedelta(self.settings.resolution)
        self.ahead = np.array([horizon // self.step for horizon in self.settings.horizons])
        self.starts = grid(site, first, last + self.step, self.step)
        self.sun = channels.geometry(site, self.starts, self.step, self.settings.clear_sky)
        means = station_means(site, rows, self.starts, self.step)
        self.measured = means["ghi_wm2"].to_numpy()
        self.arrived = pd.DatetimeIndex(means["available_at"])

        self.was_newest, is_late = arrival_order(means)
        # An interval that arrived after a later one is a target, but never an input.
        means = means.drop(columns="available_at")
        if is_late.any():
            means.loc[is_late] = np.nan
        self.channels = channels.channels(means, self.sun, self.step)

    def past_issues(self, every: int) -> pd.DataFrame:
        issues = np.flatnonzero(self.was_newest[: len(self.starts) - self.ahead[-1]])
        issues = issues[issues % every == 0]
        newest, ahead = issues.repeat(len(self.ahead)), np.tile(self.ahead, len(issues))
        by_day = ~self.sun["is_night"].to_numpy()[newest + ahead]
        # A target that is over when the reading arrives is no forecast, and is not served live.
        is_ahead = self.starts[newest + ahead] + self.step > self.arrived[newest]
        newest, ahead = newest[by_day & is_ahead], ahead[by_day & is_ahead]
        return self._table(newest, ahead, self.arrived[newest], np.zeros(len(newest), bool))

    def issue(self, issued_at: pd.Timestamp) -> pd.DataFrame:
        current = self.starts.get_loc(interval_start(self.site, issued_at, self.step))
        known = np.flatnonzero(~np.isnan(self.channels["ghi_wm2"]) & (self.arrived <= issued_at))
        last = known[-1] if len(known) else 0
        is_recent = len(known) > 0 and issued_at - self.arrived[last] <= self.step + GRACE
        is_stale = (last + self.ahead < current) | (not is_recent)
        times = pd.DatetimeIndex([issued_at] * len(self.ahead))
        table = self._table(np.where(is_stale, current, last), self.ahead, times, is_stale)
        return table.sort_values("valid_at", kind="stable")

    def _table(
        self,
        newest: np.ndarray,
        ahead: np.ndarray,
        issued_at: pd.DatetimeIndex,
        is_stale: np.ndarray,
    ) -> pd.DataFrame:
        target = newest + ahead
        valid_at = self.starts[target]
        columns = {}
        for name, values in self._features(newest, target, issued_at):
            columns[name] = values.astype(np.float32)
            if not name.startswith(_KNOWN_WITHOUT_TELEMETRY):
                columns[name][is_stale] = np.nan

        clear_sky = self.sun["clear_sky_wm2"].to_numpy()
        outcomes = outcome_columns(
            self.measured,
            self.arrived,
            self.sun["is_daylight"].to_numpy(),
            newest,
            target,
            valid_at + self.step,
        )
        is_clear = clear_in_hindsight(self.measured, clear_sky, self.step)[target]
        horizon = ahead * (self.step // MINUTE)
        # QCRad's physically possible limit, with the cosine's power of 1.2 rounded down to one.
        ceiling = 1.5 * self.sun["extraterrestrial"].to_numpy()[target] + 100
        reasons = {TELEMETRY_STALE: is_stale, SENSOR_MISSING: self._lacks_a_sensor(newest)}
        if self.settings.cloud_cover:
            reasons[WEATHER_MISSING] = np.isnan(columns["target_cloud_cover_pct"])
        shared = {
            "site_id": self.site.id,
            "issued_at": issued_at,
            "valid_at": valid_at,
            "step_minutes": self.step // MINUTE,
            "horizon_minutes": horizon,
            "lead_bucket": horizon,
            "target_day": valid_at.tz_convert(self.site.timezone).tz_localize(None).normalize(),
            "capacity": np.nan,
            "ceiling": np.where(self.sun["is_night"].to_numpy()[target], 0.0, ceiling),
            "error_scale": _error_scale(columns),
            "fallback_reason": pd.array(first_reason(reasons), dtype="str"),
            "is_sampled": True,
            **outcomes,
            "sky_condition": pd.array(
                _CONDITIONS[outcomes["is_trained"] * (1 + is_clear)], dtype="str"
            ),
        }
        return pd.DataFrame(shared | columns)

    def _features(
        self, newest: np.ndarray, target: np.ndarray, issued_at: pd.DatetimeIndex
    ) -> Iterator[tuple[str, np.ndarray]]:
        for name in dict.fromkeys(("clear_sky_index", *self.lagged)):
            padded = np.append(self.channels[name], np.nan)
            for lag in range(self.settings.lags):
                yield f"{name}_lag{lag}", padded[(newest - lag).clip(min=-1)]
        for name in _UNLAGGED:
            yield name, self.channels[name][newest]
        yield from channels.summaries(self.channels, newest)
        index = np.nan_to_num(self.channels["clear_sky_index"][newest], nan=channels.TYPICAL_INDEX)
        yield "persistence_wm2", index * self.channels["clear_sky_wm2"][target]
        for name in ("clear_sky_wm2", "cos_zenith"):
            yield f"target_{name}", self.channels[name][target]
        for name in (*CLEAR_SKY_MODELS, "extraterrestrial"):
            yield f"ref_{name}_wm2", self.sun[name].to_numpy()[newest]
            yield f"ref_target_{name}_wm2", self.sun[name].to_numpy()[target]
        # How fast clouds come and go depends on the climate.
        for name in ("latitude", "longitude", "altitude_m"):
            yield f"place_{name}", np.full(len(target), getattr(self.site, name))
        if self.settings.cloud_cover:
            yield "target_cloud_cover_pct", self._cloud_cover(self.starts[target], issued_at)

    def _lacks_a_sensor(self, newest: np.ndarray) -> np.ndarray:
        """Whether one that gave readings in the last day has given none for an hour."""
        lacks = np.zeros(len(newest), bool)
        hour, day = max(HOUR // self.step, 1), max(DAY // self.step, 2)
        for name in _SIDE_SENSORS:
            readings = np.flatnonzero(~np.isnan(self.channels[name]))
            last = take(readings, np.searchsorted(readings, newest, side="right") - 1, -day)
            lacks |= (newest - last >= hour) & (newest - last < day)
        return lacks

    def _cloud_cover(self, valid_at: pd.DatetimeIndex, issued_at: pd.DatetimeIndex) -> np.ndarray:
        """The mean over each target's hours, by the newest run that was available."""
        count = max(1, self.step // HOUR)
        hours = valid_at - (valid_at - interval_start(self.site, self.starts[0], HOUR)) % HOUR
        hours = hours.repeat(count) + np.tile(np.arange(count) * HOUR.to_timedelta64(), len(hours))
        runs = site_rows(self.inputs.weather_forecast, self.site.id)
        if not runs.empty:
            runs = runs[runs["valid_at"].between(hours.min(), hours.max())]
        name = "cloud_cover_pct"
        cover = WeatherHistory(runs).as_of(hours, issued_at.repeat(count), [name])[name]
        return pd.DataFrame(cover.reshape(-1, count)).mean(axis=1).to_numpy()


def _error_scale(columns: dict[str, np.ndarray]) -> np.ndarray:
    """Errors grow with the clear sky, and with how much the index has varied of late."""
    unrest = (columns["clear_sky_index_std15"] + columns["clear_sky_index_std60"]) / 2
    return (0.02 + np.nan_to_num(unrest, nan=0.15)) * (columns["target_clear_sky_wm2"] + 10.0)
