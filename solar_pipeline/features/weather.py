"""The weather that each issue could read, and what it implies for the plant."""

import functools

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.features.as_of import NEVER, WeatherHistory, ticks
from solar_pipeline.features.sun import SunTable
from solar_pipeline.schema.columns import WEATHER_COLUMNS, weather_columns
from solar_pipeline.solar import pv
from solar_pipeline.solar.grid import HOUR, Times

# Of capacity. Added to both sides of a ratio of outputs, it keeps that steady in twilight.
TWILIGHT_PU = 0.02
_HOLE_REACH_HOURS = (1, 2)  # what a three-hourly model leaves between its steps
_OVERCAST_LOSS = 0.65  # of the clear-sky GHI, under full cloud cover (Larson et al. 2016)
_DIRECTION = "wind_direction_deg"


class PlantWeather:
    """One plant's weather runs. A hindcast takes observations instead, however late they came."""

    def __init__(self, site: Site, rows: pd.DataFrame, sun: SunTable, is_hindcast: bool) -> None:
        self._mount, self._sun = pv.likely_mount(site), sun
        self.columns = weather_columns(rows.columns)
        rows = rows.reindex(columns=list(dict.fromkeys([*rows, "valid_at", "available_at"])))
        if is_hindcast:
            rows["available_at"] = pd.Timestamp(0, tz="UTC")
        # These two look at every run, and not only at the span, so that any issue sees the same.
        self._given = [name for name in self.columns if rows[name].notna().any()]
        has_irradiance = ~np.isnan(_irradiance(rows, np.ones(len(rows))))
        has_irradiance |= rows.reindex(columns=["poa_wm2"])["poa_wm2"].notna().to_numpy()
        self._irradiance_since = ticks(rows["available_at"])[has_irradiance].min(initial=NEVER)
        self._history = WeatherHistory(rows[sun.positions(rows["valid_at"]) >= 0])

    def as_of(self, valid_at: Times, issued_at: Times | np.ndarray) -> pd.DataFrame:
        """The weather, the plant's `estimate` under it, and its `clearness`."""
        values = self._bridged(ticks(valid_at), ticks(issued_at)).reindex(columns=self.columns)
        return values.assign(**self._implied(values, self._sun.at(valid_at)))

    def is_missing(self, weather: pd.DataFrame, issued_at: Times | np.ndarray) -> np.ndarray:
        """Which rows of `as_of` have no weather, or no irradiance though the feed has given it."""
        has_none = weather[self.columns].isna().all(axis=1)
        lost_irradiance = weather["estimate"].isna() & (self._irradiance_since <= ticks(issued_at))
        return np.asarray(has_none | lost_irradiance)

    def clearness(self, valid_at: Times | np.ndarray, issued_at: Times | np.ndarray) -> np.ndarray:
        """That column alone, which is much quicker to look up."""
        return np.asarray(self._clearness.as_of(valid_at, issued_at, ["clearness"])["clearness"])

    def ghi(self, valid_at: Times | np.ndarray, issued_at: Times | np.ndarray) -> np.ndarray:
        """GHI in W/m2, where a source gives it as such."""
        return np.asarray(self._history.as_of(valid_at, issued_at, ["ghi_wm2"])["ghi_wm2"])

    @functools.cached_property
    def _clearness(self) -> WeatherHistory:
        rows = self._history.rows.reset_index(drop=True)
        times = rows.filter(["valid_at", "issued_at", "available_at"])
        return WeatherHistory(times.assign(**self._implied(rows, self._sun.at(rows["valid_at"]))))

    def _implied(self, weather: pd.DataFrame, sun: pd.DataFrame) -> dict[str, np.ndarray]:
        estimate = expected_output(self._mount, pd.concat([weather, sun], axis=1))
        clearness = (estimate + TWILIGHT_PU) / (sun["clear_sky"].to_numpy() + TWILIGHT_PU)
        return {"estimate": estimate, "clearness": clearness}

    def _values(self, valid_at: np.ndarray, issued_at: np.ndarray) -> pd.DataFrame:
        found = self._history.as_of(valid_at, issued_at, self._given)
        return pd.DataFrame(found, index=range(len(valid_at)))

    def _bridged(self, valid_at: np.ndarray, issued_at: np.ndarray) -> pd.DataFrame:
        """Short holes are interpolated between the hours beside them, as the issue saw those."""
        values = self._values(valid_at, issued_at)
        holes = np.flatnonzero(values.isna().any(axis=1))
        if not len(holes):
            return values
        (before, back), (after, ahead) = (
            self._nearest(valid_at[holes], issued_at[holes], side) for side in (-1, 1)
        )
        rise = after - before
        if _DIRECTION in rise:
            rise[_DIRECTION] = (rise[_DIRECTION] + 180) % 360 - 180  # the short way round
        bridge = before + rise * back / (back + ahead)
        if _DIRECTION in bridge:
            bridge[_DIRECTION] %= 360
        return values.fillna(bridge.set_axis(holes))

    def _nearest(
        self, valid_at: np.ndarray, issued_at: np.ndarray, side: int
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The nearest known values on one side, and how many hours away they are."""
        nearest = hours_away = pd.DataFrame(np.nan, range(len(valid_at)), self._given)
        for hours in _HOLE_REACH_HOURS:
            found = self._values(valid_at + side * hours * HOUR.value, issued_at)
            hours_away = hours_away.mask(nearest.isna(), hours)
            nearest = nearest.fillna(found)
        return nearest, hours_away


def expected_output(mount: pv.Mount, rows: pd.DataFrame) -> np.ndarray:
    """Output per unit of DC rating under the rows' weather; NaN where that has no irradiance."""
    given = rows.reindex(columns=list(WEATHER_COLUMNS)).astype(float)
    ghi = _irradiance(given, rows["cos_zenith"].to_numpy(float))
    poa = given["poa_wm2"].to_numpy().clip(min=0)
    poa = np.where(np.isnan(poa), pv.plane_irradiance(mount, rows, ghi), poa)
    return pv.dc_output(poa, given["temp_air_c"].to_numpy(), given["wind_speed_ms"].to_numpy())


def _irradiance(weather: pd.DataFrame, cos_zenith: np.ndarray) -> np.ndarray:
    """GHI in W/m2 as given, or else from its components, or else from cloud cover."""
    given = weather.reindex(columns=["ghi_wm2", "dni_wm2", "dhi_wm2", "cloud_cover_pct"])
    from_cloud = pv.clear_sky_ghi(cos_zenith) * (
        1 - _OVERCAST_LOSS * given["cloud_cover_pct"] / 100
    )
    from_parts = given["dni_wm2"] * cos_zenith + given["dhi_wm2"]
    ghi = given["ghi_wm2"].fillna(from_parts).fillna(from_cloud)
    return np.asarray(ghi.clip(lower=0), dtype=float)
