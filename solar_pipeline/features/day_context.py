"""What the learners read: each row's own columns, set against the rest of its target day.

Outputs are divided by the `envelope`, so plants of any size and season look alike.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from solar_pipeline.features.columns import first_known
from solar_pipeline.features.vendors import adjusted_pu
from solar_pipeline.features.weather import TWILIGHT_PU
from solar_pipeline.schema.columns import weather_columns
from solar_pipeline.schema.samples import OWN_PREFIX

_PRIOR_DAYS = 3  # days of history at which the recent peak and the clear-sky model count the same
_MIN_WEATHER_DAYS = 30
USUAL_GAIN = 0.9  # output per unit of capacity at standard conditions, after losses
# Pressure mostly tells a learner the plant's altitude and the date, which it then overfits.
_UNLEARNT = ("pressure_hpa",)
_AIR_MASS_POWER, _DARK_DAY = 1.15, 0.02  # clear-sky GHI follows this power of the zenith's cosine
_LEVELS = ("lag_1", "median_7d", "median_30d", "recent_low", "recent_q25", "recent_q75")


def day_numbers(samples: pd.DataFrame) -> np.ndarray:
    """A number for each row that is shared by the rows of one plant, issue and target day."""
    return np.asarray(samples.groupby(["site_id", "issued_at", "target_day"], sort=False).ngroup())


def envelope(samples: pd.DataFrame) -> pd.Series:
    """Output per unit of capacity on a good day: the recent peak, leaning on the clear sky."""
    trust = samples["known_days"] / (samples["known_days"] + _PRIOR_DAYS)
    peak = (
        trust * samples["recent_peak"].fillna(0) + (1 - trust) * USUAL_GAIN * samples["clear_sky"]
    )
    return peak + TWILIGHT_PU


def learnable_weather(training: pd.DataFrame) -> list[str]:
    """The weather columns with enough history to learn from."""
    rows = training[training["actual"].notna()]
    needed = min(_MIN_WEATHER_DAYS, rows["target_day"].nunique() / 2)
    return [
        name
        for name in weather_columns(rows.columns)
        if name not in _UNLEARNT
        and rows.loc[rows[name].notna(), "target_day"].nunique() >= max(needed, 1)
    ]


def with_relative_irradiance(samples: pd.DataFrame, weather: Sequence[str]) -> pd.DataFrame:
    """The rows with their irradiance over that day's mean sun.

    In W/m2, a dull day in spring would look brighter than any that a fit in winter had seen.
    """
    sun = Days(samples).mean(samples["cos_zenith"].clip(lower=0)).fillna(0)
    top = sun**_AIR_MASS_POWER + _DARK_DAY
    names = [name for name in samples.filter(weather) if name.endswith("_wm2")]
    return samples.assign(**{name: samples[name] / top for name in names})


def feature_table(samples: pd.DataFrame, weather: Sequence[str]) -> pd.DataFrame:
    """Every feature of every row. `weather` names the source columns to use."""
    top = envelope(samples)
    days = Days(samples)
    table = {
        name: samples[name] for name in ("cos_zenith", "solar_hour", "clear_sky", "horizon_minutes")
    }
    table |= own_columns(samples)
    table["envelope"] = top
    table |= {name: samples[name] / top for name in _LEVELS}
    table["lag_1_day"] = days.mean(table["lag_1"])
    if not weather:
        # What is left to learn is persistence, and curtailment on the day of least demand.
        usual = samples[["median_7d", "median_14d", "median_30d"]].mean(axis=1) / top
        table["lag_2"] = samples["lag_2"] / top
        table["usual"] = usual
        table["usual_3h"] = (days.shift(usual, -1) + usual + days.shift(usual, 1)) / 3
        table["is_sunday"] = samples["target_day"].dt.dayofweek == 6
        return pd.DataFrame(table).astype(np.float32)

    table["peak_index"] = days.mean(top / (samples["clear_sky"] + TWILIGHT_PU))
    table["median_7d_day"] = days.mean(table["median_7d"])
    clearness = samples["clearness"]
    table["estimate"] = samples["estimate"] / top
    table["adjusted_estimate"] = samples["estimate"] * samples["gain_30d"] / top
    table["gain_30d"] = samples["gain_30d"]
    table["gain_7d_day"] = days.mean(samples["gain_7d"] / samples["gain_30d"])
    for name in ("clearness", "regional_clearness", *samples.filter(["feed_spread"])):
        table[name] = samples[name]
        table[f"{name}_day"] = days.mean(samples[name])
    table["clearness_spread"] = days.mean((clearness - table["clearness_day"]).abs())
    table |= {f"clearness_{hours:+}h": days.shift(clearness, hours) for hours in (-2, -1, 1, 2)}
    for name, values in _plain_weather(samples.reindex(columns=list(weather))).items():
        table[name] = values
        table[f"{name}_day"] = days.mean(values)
        table[f"{name}_trend"] = days.shift(values, 1) - days.shift(values, -1)
        table |= _wider(days, name, values)
    return pd.DataFrame(table).astype(np.float32)


def vendor_table(samples: pd.DataFrame, feeds: Sequence[str], own_guess: pd.Series) -> pd.DataFrame:
    """The vendors' mean, and each of several, over the envelope. `own_guess` fills their gaps."""
    days, each = Days(samples), adjusted_pu(samples, feeds).div(envelope(samples), axis="index")
    mean = each.mean(axis="columns").fillna(own_guess)
    table = {"vendors": mean, "vendors_day": days.mean(mean)}
    table["has_vendors"] = each.notna().mean(axis="columns")
    table["vendors_against_own"] = days.mean(mean - own_guess)
    table |= {f"vendors_{hours:+}h": days.shift(mean, hours) for hours in (-2, -1, 1, 2)}
    for feed in feeds if len(feeds) > 1 else ():
        table[f"vendor {feed}"] = each[feed].fillna(own_guess)
        table[f"vendor {feed} day"] = days.mean(table[f"vendor {feed}"])
        table[f"vendor {feed} came"] = each[feed].notna()
    return pd.DataFrame(table).astype(np.float32)


def weather_table(samples: pd.DataFrame, weather: Sequence[str]) -> pd.DataFrame:
    """The sun, and the weather of the interval, the hours beside it and its day. No history."""
    days, azimuth = Days(samples), np.radians(samples["azimuth_deg"])
    own = (
        "cos_zenith",
        "solar_hour",
        "clear_sky",
        "estimate",
        "regional_clearness",
        "horizon_minutes",
    )
    table = {name: samples[name] for name in own} | own_columns(samples)
    table |= {f"{n}_day": days.mean(samples[n]) for n in samples.filter(["feed_spread"])}
    table |= {"sun_east": np.sin(azimuth), "sun_north": np.cos(azimuth)}
    table |= {f"clearness_{hours:+}h": days.shift(samples["clearness"], hours) for hours in (-2, 2)}
    for name, values in _plain_weather(samples.reindex(columns=["clearness", *weather])).items():
        table |= {name: values, f"{name}_day": days.mean(values)}
        table |= {f"{name}_{hours:+}h": days.shift(values, hours) for hours in (-1, 1)}
        table |= _wider(days, name, values) if name != "clearness" else {}
    return pd.DataFrame(table).astype(np.float32)


def smoothed(samples: pd.DataFrame, forecast: np.ndarray) -> np.ndarray:
    """Each row's quantiles averaged with those under an hour away, as shares of the clear sky.

    A day ahead, nothing says in which part of an hour a cloud passes, so such detail is noise.
    """
    sun = samples[["clear_sky"]].to_numpy(float) + TWILIGHT_PU
    per_hour = 60 // samples[["step_minutes"]].to_numpy(int)
    shares = pd.DataFrame(forecast / sun)
    days, reach = shares.groupby(day_numbers(samples)), per_hour.max(initial=1)
    total = np.zeros(forecast.shape)
    for steps in range(1 - reach, reach):
        weight = (per_hour - abs(steps)).clip(min=0) / per_hour**2  # a triangle, which sums to 1
        total += weight * days.shift(steps).fillna(shares).to_numpy()
    return np.asarray(total * sun)


def own_columns(samples: pd.DataFrame) -> dict[str, pd.Series]:
    """Those that a user's features have added."""
    return {name: samples[name] for name in samples if name.startswith(OWN_PREFIX)}


def _wider(days: "Days", name: str, values: pd.Series) -> dict[str, pd.Series]:
    """A weather model's timing is often some hours out, which these forgive."""
    return {
        f"{name}_mean_5h": sum(days.shift(values, hours) for hours in range(-2, 3)) / 5,
        f"{name}_wide_trend": days.shift(values, 3) - days.shift(values, -3),
    }


def _plain_weather(given: pd.DataFrame) -> dict[str, pd.Series]:
    """Weather as numbers whose differences mean something."""
    columns = dict(given.items())
    if (direction := columns.pop("wind_direction_deg", None)) is not None:
        speed = columns.get("wind_speed_ms", 1.0)
        columns["wind_east"] = -speed * np.sin(np.radians(direction))
        columns["wind_north"] = -speed * np.cos(np.radians(direction))
    for name in given.filter(["precipitation_mmh", "snowfall_cmh", "snow_depth_cm"]):
        columns[name] = np.sqrt(columns[name].clip(lower=0))  # the first of it matters most
    return columns


class Days:
    """Arithmetic within one plant's target day, which never sees another issue's rows."""

    def __init__(self, samples: pd.DataFrame) -> None:
        self._day = day_numbers(samples)
        self._hourly = self._day * 60 + samples["valid_at"].dt.minute.to_numpy()
        self._beside: dict[int, np.ndarray] = {}
        self._sun = samples["clear_sky"].to_numpy(float)

    def mean(self, values: pd.Series) -> pd.Series:
        """The day's mean, with each interval weighted by its clear-sky output."""
        given = values.to_numpy(float)
        weights = self._sun * ~np.isnan(given)
        total = np.bincount(self._day, weights)
        sums = np.bincount(self._day, weights * np.nan_to_num(given))
        return pd.Series((sums / np.where(total, total, np.nan))[self._day], values.index)

    def shift(self, values: pd.Series, hours: int) -> pd.Series:
        """The value this many hours later, or the row's own beyond the day's edge."""
        if hours not in self._beside:
            own = pd.Series(np.arange(len(values)))
            self._beside[hours] = own.groupby(self._hourly).shift(-hours).fillna(own).to_numpy(int)
        given = values.to_numpy()
        return pd.Series(first_known(given[self._beside[hours]], given), values.index)
