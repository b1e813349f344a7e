"""Checks on a station's readings. Each looks at a reading and at earlier ones only."""

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.solar.clear_sky import extraterrestrial_normal
from solar_pipeline.solar.position import DAYLIGHT_ZENITH_DEG, sun_at

IRRADIANCE = ("ghi_wm2", "dni_wm2", "dhi_wm2")
_WEATHER_RANGES = {
    "temp_air_c": (-90, 65),
    "relative_humidity_pct": (0, 105),
    "pressure_hpa": (300, 1100),
    "wind_speed_ms": (0, 120),
    "wind_direction_deg": (0, 360),
}
READINGS = (*IRRADIANCE, *_WEATHER_RANGES)
FLAGS = ("ok", "missing", "out_of_range", "stuck", "inconsistent", "tracker_off")
_OK, _MISSING, _OUT_OF_RANGE, _STUCK, _INCONSISTENT, _TRACKER_OFF = range(len(FLAGS))

LOOK_BACK = pd.Timedelta(hours=12)  # the longest that any check looks back
_STUCK_IRRADIANCE = pd.Timedelta(hours=1)
_STUCK_READINGS = 4
_THERMAL_OFFSET_WM2 = -30.0  # thermopiles read below zero in the dark, often past QCRad's -4
_HIGH_SUN_ZENITH_DEG = 80.0
# An instant's geometry says little about a longer mean, so the sun is given this much leeway.
_DEGREES_PER_SECOND = 15 / 3600
_CLOSURE_MAX_STEP_S = 900


class Readings:
    """One station's rows of `Inputs.station`, in time order, with a flag for every value."""

    def __init__(self, site: Site, rows: pd.DataFrame) -> None:
        self._step_s = rows["step_s"].to_numpy(float)
        middles = pd.DatetimeIndex(rows["valid_at"]) + (self._step_s * 500).astype("m8[ms]")
        self._seconds = middles.as_unit("s").asi8
        self._normal = extraterrestrial_normal(middles)
        self.zenith = sun_at(site, middles)["zenith"].to_numpy() if len(rows) else np.empty(0)
        self._cos_zenith = np.cos(np.radians(self.zenith)).clip(min=0)
        self._values = {
            name: rows[name].to_numpy(float, na_value=np.nan)
            if name in rows
            else np.full(len(rows), np.nan)
            for name in READINGS
        }
        self.flags = self._flag_irradiance() | self._flag_weather()
        self._flag_components()

    def usable(self) -> dict[str, np.ndarray]:
        """The values that passed, and NaN for the rest.

        Where just one of DNI and DHI is lost, it follows from the other and GHI.
        """
        values = {name: self._passed(name) for name in READINGS}
        ghi, dni, dhi = (values[name].clip(min=0) for name in IRRADIANCE)
        is_up = self.zenith < DAYLIGHT_ZENITH_DEG
        beam = (ghi - dhi).clip(min=0) / np.where(is_up, self._cos_zenith, np.nan)
        return values | {
            "ghi_wm2": ghi,
            "dni_wm2": np.where(np.isnan(dni), np.minimum(beam, self._normal), dni),
            "dhi_wm2": np.where(np.isnan(dhi), (ghi - dni * self._cos_zenith).clip(min=0), dhi),
        }

    def _passed(self, name: str) -> np.ndarray:
        return np.where(self.flags[name] == _OK, self._values[name], np.nan)

    def _flag_irradiance(self) -> dict[str, np.ndarray]:
        from pvanalytics.quality import irradiance as qcrad  # it imports pvlib, which is slow

        leeway = _DEGREES_PER_SECOND * self._step_s / 2
        is_high = self.zenith + leeway < _HIGH_SUN_ZENITH_DEG
        # Lifting small offsets to zero leaves QCRad's lower limit to catch only the rest.
        lifted = {
            name: np.where(values < _THERMAL_OFFSET_WM2, values, values.clip(min=0))
            for name, values in self._values.items()
            if name in IRRADIANCE
        }
        possible = qcrad.check_irradiance_limits_qcrad(
            (self.zenith - leeway).clip(min=0),
            self._normal,
            ghi=lifted["ghi_wm2"],
            dhi=lifted["dhi_wm2"],
            dni=lifted["dni_wm2"],
        )
        flags = {}
        for name, passes in zip(("ghi_wm2", "dhi_wm2", "dni_wm2"), possible, strict=True):
            values = lifted[name]
            is_stuck = self._unchanged_for(values, _STUCK_IRRADIANCE) & is_high
            if name == "dni_wm2":
                is_stuck &= values > -_THERMAL_OFFSET_WM2  # no beam for hours is just overcast
            else:
                is_stuck |= (values == 0) & is_high
            flags[name] = _first_failure(values, ~np.asarray(passes), is_stuck)
        return flags

    def _flag_weather(self) -> dict[str, np.ndarray]:
        flags = {}
        for name, (low, high) in _WEATHER_RANGES.items():
            values = self._values[name]
            is_stuck = self._unchanged_for(values, LOOK_BACK)
            flags[name] = _first_failure(values, (values < low) | (values > high), is_stuck)
        return flags

    def _flag_components(self) -> None:
        """Where the three disagree, DNI and DHI take the blame: they depend on a sun tracker."""
        ghi, dni, dhi = (self._passed(name) for name in IRRADIANCE)
        is_testable = (self._step_s <= _CLOSURE_MAX_STEP_S) & (self.zenith < _HIGH_SUN_ZENITH_DEG)
        # Wider than QCRad's 8 %: under passing clouds the instruments respond at different speeds.
        disagree = np.abs(dni * self._cos_zenith + dhi - ghi) > 30 + 0.15 * ghi
        is_bright = ghi > 0.65 * self._normal * self._cos_zenith
        no_beam = (dhi > 0.97 * ghi) | (dni < 5)
        for flag, failed in ((_INCONSISTENT, disagree), (_TRACKER_OFF, is_bright & no_beam)):
            for name in ("dni_wm2", "dhi_wm2"):
                self.flags[name][failed & is_testable & (self.flags[name] == _OK)] = flag

    def _unchanged_for(self, values: np.ndarray, duration: pd.Timedelta) -> np.ndarray:
        known = np.flatnonzero(~np.isnan(values))
        seconds, position = self._seconds[known], np.arange(len(known))
        follows_gap = np.diff(seconds, prepend=0) > 2 * self._step_s[known]
        is_new = follows_gap | (np.diff(values[known], prepend=np.nan) != 0)
        first = np.maximum.accumulate(np.where(is_new, position, 0))
        is_long = seconds - seconds[first] >= duration.total_seconds()
        is_unchanged = np.zeros(len(values), bool)
        is_unchanged[known] = is_long & (position - first + 1 >= _STUCK_READINGS)
        return is_unchanged


def _first_failure(values: np.ndarray, is_out: np.ndarray, is_stuck: np.ndarray) -> np.ndarray:
    failures = [np.isnan(values), is_out, is_stuck]
    return np.select(failures, [_MISSING, _OUT_OF_RANGE, _STUCK], _OK).astype(np.int8)
