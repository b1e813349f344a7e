"""The weather that each issue could read, and what it implies for the plant."""

import functools

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.features.as_of import MISSED_FOR, NEVER, WeatherHistory, times_of
from solar_pipeline.features.columns import Columns, first_known
from solar_pipeline.features.feed_checks import (
    DIRECT,
    HORIZONTAL,
    TILTED,
    WITHOUT_IRRADIANCE,
    DayCheck,
)
from solar_pipeline.features.sun import SunTable
from solar_pipeline.schema.columns import weather_columns
from solar_pipeline.solar import pv
from solar_pipeline.solar.grid import DAY, HOUR

# Of capacity. Added to both sides of a ratio of outputs, it keeps that steady in twilight.
TWILIGHT_PU = 0.02
_HOLE_REACH_HOURS = (1, 2)  # what a three-hourly model leaves between its steps
_OVERCAST_LOSS = 0.65  # of the clear-sky GHI, under full cloud cover (Larson et al. 2016)
_RUN_PAUSE = 2 * DAY  # daily runs are never this far apart
_DIRECTION = "wind_direction_deg"
_SOLAR_CONSTANT_WM2 = 1361
_LIMITS_ALONE = {"poa_wm2": TILTED, "dhi_wm2": HORIZONTAL, "bhi_wm2": DIRECT, "dni_wm2": DIRECT}
_NEW_FOR = 3 * DAY  # by then a feed has a track record, and a night's training has seen it


class PlantWeather:
    """One plant's weather runs. A hindcast takes observations instead, however late they came.

    A day on which the runs are impossible reads as missing.
    """

    def __init__(self, site: Site, rows: pd.DataFrame, sun: SunTable, is_hindcast: bool) -> None:
        self._mount, self._sun = pv.likely_mount(site), sun
        self.columns = weather_columns(rows.columns)
        runs = {name: rows[name].to_numpy(float, na_value=np.nan) for name in self.columns}
        # These two look at every run, and not only at the span, so that any issue sees the same.
        self._given = [name for name, values in runs.items() if not np.isnan(values).all()]
        runs = {name: runs[name] for name in self._given} | times_of(rows)
        if is_hindcast:
            runs["available_at"] = np.zeros(len(rows), np.int64)
        irradiance = first_known(_irradiance(runs, np.ones(len(rows))), _given(runs, "poa_wm2"))
        self._irradiance_since = runs["available_at"][~np.isnan(irradiance)].min(initial=NEVER)
        is_in_span = sun.positions(runs["valid_at"]) >= 0
        self._runs = {name: values[is_in_span] for name, values in runs.items()}
        self._history = WeatherHistory(self._runs)
        # Observations have the flags of their cleaning instead.
        is_forecast = "issued_at" in rows and not is_hindcast
        self.check = _day_check(self._runs if is_forecast else times_of(rows.iloc[:0]), sun)

    def as_of(self, valid_at: np.ndarray, issued_at: np.ndarray) -> Columns:
        """The weather, the plant's `estimate` under it, and its `clearness`."""
        given = self._bridged(valid_at, self.check.trusted_at(valid_at, issued_at))
        absent = np.full(len(valid_at), np.nan)
        values = {name: given.get(name, absent) for name in self.columns}
        return values | self._implied(given, self._sun.at(valid_at))

    def is_missing(self, weather: Columns, issued_at: np.ndarray) -> np.ndarray:
        """Which rows of `as_of` have no weather, or no irradiance though the feed has given it."""
        has_none = np.all([np.isnan(weather[name]) for name in self._given], axis=0)
        return np.asarray(has_none | self.has_lost_irradiance(weather, issued_at))

    def has_lost_irradiance(self, weather: Columns, issued_at: np.ndarray) -> np.ndarray:
        """The second kind alone."""
        return np.asarray(np.isnan(weather["estimate"]) & (self._irradiance_since <= issued_at))

    def is_incomplete(self, weather: Columns, issued_at: np.ndarray) -> np.ndarray:
        """Which sample rows lack a quantity that has lately stopped coming."""
        found = np.zeros(len(issued_at), bool)
        for name in self._given:
            if (is_gap := np.isnan(weather[name])).any():
                found |= is_gap & self._history.has_stopped([name], issued_at, _RUN_PAUSE, DAY)
                # Until that can be told, the last days' issues show what this one should have had.
                for ago in range(DAY.value, _RUN_PAUSE.value + 1, DAY.value):
                    earlier = self._history.as_of(
                        weather["valid_at"] - ago, issued_at - ago, [name]
                    )
                    found |= is_gap & ~np.isnan(earlier[name])
        return found

    def is_established(self, issued_at: np.ndarray) -> np.ndarray:
        """Whether the feed has forecast some interval of the last weeks but the last few days."""
        valid_at, available_at = self._runs["valid_at"], self._runs["available_at"]
        seen = np.sort(np.maximum(valid_at, available_at))
        first, last = (
            np.searchsorted(seen, issued_at - ago.value) for ago in (MISSED_FOR, _NEW_FOR)
        )
        return np.asarray(last > first)

    def clearness(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        """That column alone, which is much quicker to look up."""
        issued_at = self.check.trusted_at(valid_at, issued_at)
        return self._clearness.as_of(valid_at, issued_at, ["clearness"])["clearness"]

    def estimates(self, valid_at: np.ndarray, issued_at: np.ndarray) -> list[np.ndarray]:
        """For arrays of any one shape: `estimate`, and the same without the transposition.

        A sensor that is said to give GHI is often tilted with the modules.
        """
        found = self._clearness.as_of(valid_at.ravel(), issued_at.ravel(), ["estimate", "ghi_wm2"])
        in_plane = first_known(found["ghi_wm2"].clip(min=0) / pv.STANDARD_WM2, found["estimate"])
        return [values.reshape(valid_at.shape) for values in (found["estimate"], in_plane)]

    def ghi(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        """GHI in W/m2, where a source gives it as such."""
        issued_at = self.check.trusted_at(valid_at, issued_at)
        return self._history.as_of(valid_at, issued_at, ["ghi_wm2"])["ghi_wm2"]

    def runs(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        """In ticks, the run that each row's irradiance is from, or else its other weather."""
        names = sorted(self._given, key=lambda name: not name.endswith("_wm2"))
        return self._history.runs(valid_at, self.check.trusted_at(valid_at, issued_at), names)

    @functools.cached_property
    def _clearness(self) -> WeatherHistory:
        implied = self._implied(self._runs, self._sun.at(self._runs["valid_at"]))
        return WeatherHistory(self._runs | implied)

    def _implied(self, weather: Columns, sun: Columns) -> Columns:
        estimate = expected_output(self._mount, weather | sun)
        clearness = (estimate + TWILIGHT_PU) / (sun["clear_sky"] + TWILIGHT_PU)
        return {"estimate": estimate, "clearness": clearness}

    def _bridged(self, valid_at: np.ndarray, issued_at: np.ndarray) -> Columns:
        """Short holes are interpolated between the hours beside them, as the issue saw those."""
        values = self._history.as_of(valid_at, issued_at, self._given)
        for name, column in values.items():
            if len(holes := np.flatnonzero(np.isnan(column))):
                (before, back), (after, ahead) = (
                    self._nearest(name, valid_at[holes], issued_at[holes], side) for side in (-1, 1)
                )
                rise = after - before
                if name == _DIRECTION:
                    rise = (rise + 180) % 360 - 180  # the short way round
                bridge = before + rise * back / (back + ahead)
                column[holes] = bridge % 360 if name == _DIRECTION else bridge
        return values

    def _nearest(
        self, name: str, valid_at: np.ndarray, issued_at: np.ndarray, side: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nearest known values on one side, and how many hours away they are."""
        nearest = hours_away = np.full(len(valid_at), np.nan)
        for hours in _HOLE_REACH_HOURS:
            found = self._history.as_of(valid_at + side * hours * HOUR.value, issued_at, [name])
            hours_away = np.where(np.isnan(nearest), hours, hours_away)
            nearest = first_known(nearest, found[name])
        return nearest, hours_away


def expected_output(mount: pv.Mount, rows: pv.Rows) -> np.ndarray:
    """Output per unit of DC rating under the rows' weather; NaN where that has no irradiance."""
    ghi = _irradiance(rows, np.asarray(rows["cos_zenith"], float))
    poa = first_known(_given(rows, "poa_wm2").clip(min=0), pv.plane_irradiance(mount, rows, ghi))
    return pv.dc_output(poa, _given(rows, "temp_air_c"), _given(rows, "wind_speed_ms"))


def _day_check(runs: Columns, sun: SunTable) -> DayCheck:
    """The check of a forecast's irradiance. That from cloud cover follows the sun in any case."""
    height = sun.columns["cos_zenith"][sun.positions(runs["valid_at"])]
    names = weather_columns(runs)
    if "ghi_wm2" in names or ("dhi_wm2" in names and {"bhi_wm2", "dni_wm2"} & set(names)):
        given = {name: values for name, values in runs.items() if name != "cloud_cover_pct"}
        return DayCheck(runs, _irradiance(given, height) / _SOLAR_CONSTANT_WM2, sun, HORIZONTAL)
    for name, limits in _LIMITS_ALONE.items():
        if name in names:
            return DayCheck(runs, runs[name].clip(min=0) / _SOLAR_CONSTANT_WM2, sun, limits)
    # Zero cloud is a clear day, unless the air is at zero all that day too.
    has_air = len(names) > 1 and {"temp_air_c", "relative_humidity_pct"} & set(names)
    is_blank = np.all([runs[name] == 0 for name in names], axis=0) if has_air else False
    return DayCheck(runs, np.where(is_blank, 0, height), sun, WITHOUT_IRRADIANCE)


def _irradiance(weather: pv.Rows, cos_zenith: np.ndarray) -> np.ndarray:
    """GHI in W/m2 as given, or else from its components, or else from cloud cover."""
    direct = first_known(_given(weather, "bhi_wm2"), _given(weather, "dni_wm2") * cos_zenith)
    ghi = first_known(_given(weather, "ghi_wm2"), direct + _given(weather, "dhi_wm2"))
    cover = _given(weather, "cloud_cover_pct")
    if (np.isnan(ghi) & ~np.isnan(cover)).any():
        ghi = first_known(ghi, pv.clear_sky_ghi(cos_zenith) * (1 - _OVERCAST_LOSS * cover / 100))
    return np.asarray(ghi.clip(min=0))


def _given(weather: pv.Rows, name: str) -> np.ndarray:
    if name in weather:
        return np.asarray(weather[name], float)
    return np.full(len(weather[next(iter(weather))]), np.nan)
