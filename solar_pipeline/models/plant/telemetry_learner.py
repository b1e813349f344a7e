"""The learner of the next hours: a correction to a fading persistence."""

import numpy as np
import pandas as pd

from solar_pipeline.features.vendors import adjusted_pu, vendor_feeds
from solar_pipeline.features.weather import TWILIGHT_PU
from solar_pipeline.models.learner import Learner
from solar_pipeline.schema.columns import weather_columns
from solar_pipeline.solar.pv import STANDARD_WM2

_TYPICAL_INDEX, _HIGHEST_INDEX = 0.75, 1.2
_HOURLY_MEMORY = 0.75  # the share of an unusual sky that is left an hour later
_FAR_DISCOUNT = 0.35  # stops the larger errors of far horizons from taking the whole fit
_LOW_SUN = 0.05  # added to the zenith's cosine before dividing by it
_DAWN_PU = 0.005
_WILD = 2.0  # clear days' power: a larger difference comes of dividing by twilight
_SMOOTH = 0.01  # of a clear day's power: readings that bend less than this are equally smooth
# Each of these shares of the rows is learnt without the forecast, the stations or the vendors.
_DROPOUT = 0.05
_FROM_WEATHER = r"estimate|clearness|^forecast_|^feed_"
_IMAGELESS_STRIDE = 3
_OLD_MINUTES, _DAY_MINUTES = 360, 1440
_OF_THE_ORIGIN = (
    r"^(satellite_|cloudless|index_(newest|\dh)|power_pu_lag|origin_|regional_index)|_origin_"
)
_CURTAILED = "is_curtailed_now"
_AS_GIVEN = (
    r"horizon_minutes|(origin_)?(clear_pu|cos_zenith)|.*index.*|forecast_.*|own_.*"
    r"|satellite_.*|.*clearness|feed_spread|gain_30d|solar_hour|power_pu_lag1"
    r"|station1_(temp|relative|wind).*_lag1"
)


class TelemetryLearner(Learner):
    """Works in shares of a clear day's power, which carry across seasons and plants."""

    min_rows = 48

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        return super().predict(_with_old_readings_dropped(samples))

    def _training_rows(self, samples: pd.DataFrame) -> pd.DataFrame:
        rows = _with_imageless_copies(super()._training_rows(samples)).copy()
        weather = [*weather_columns(rows.columns), *rows.filter(regex=_FROM_WEATHER)]
        lot = np.random.default_rng(self.context.seed).random(len(rows)) // _DROPOUT
        rows.loc[np.isin(lot, (0, 1)), weather] = np.nan
        rows.loc[np.isin(lot, (1, 2)), list(rows.filter(regex=r"^station\d"))] = np.nan
        rows.loc[np.isin(lot, (0, 4)), list(rows.filter(regex="^vendor_mw_"))] = np.nan
        return rows

    def _is_useful(self, feature: pd.Series) -> bool:
        return bool(feature.any()) if feature.name == _CURTAILED else super()._is_useful(feature)

    def _has_inputs(self, samples: pd.DataFrame) -> np.ndarray:
        return np.asarray(samples["persisted_index"].notna())

    def _encode(self, samples: pd.DataFrame) -> np.ndarray:
        miss = samples["actual"] / samples["capacity"] - _fading_persistence(samples)
        return np.asarray(miss / _scale(samples))

    def _decode(self, samples: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        share = _fading_persistence(samples).to_numpy() + values.T * _scale(samples).to_numpy()
        return np.array((share * samples["capacity"].to_numpy()).T)

    def _weights(self, samples: pd.DataFrame) -> np.ndarray:
        weights = np.asarray(_scale(samples) / samples["horizon_minutes"] ** _FAR_DISCOUNT)
        return weights**2 if self._loss() == "l2" else weights

    def _features(self, samples: pd.DataFrame) -> pd.DataFrame:
        table = _as_given(samples) | _irradiance(samples) | _newest_readings(samples)
        fading, scale = _fading_persistence(samples), _scale(samples)
        for name, guess in _simple_forecasts(samples).items():
            table[name] = ((guess - fading) / scale).clip(-_WILD, _WILD)
        return pd.DataFrame(table, dtype=np.float32)


def _with_imageless_copies(rows: pd.DataFrame) -> pd.DataFrame:
    """Days without images are too few to learn from, so some rows are learnt without theirs too."""
    if "satellite_is_origin" not in rows:
        return rows
    imaged = rows[rows["satellite_is_origin"].notna()].iloc[::_IMAGELESS_STRIDE]
    copies = _without_origin(imaged, imaged["satellite_is_origin"] == 1)
    copies = copies.drop(columns=copies.filter(regex="^satellite_").columns)
    copies["issued_at"] += pd.Timedelta(1, "us")  # a joint model finds other plants by the issue
    return pd.concat([_with_old_readings_dropped(rows), copies], ignore_index=True)


def _with_old_readings_dropped(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows with late readings and no image then look like those copies."""
    if "satellite_is_origin" not in rows:
        return rows
    is_old = rows["horizon_minutes"] > rows["lead_bucket"] + _OLD_MINUTES
    return _without_origin(rows, is_old & rows["satellite_is_origin"].isna())


def _without_origin(rows: pd.DataFrame, is_changed: pd.Series) -> pd.DataFrame:
    blank = dict.fromkeys(rows.filter(regex=_OF_THE_ORIGIN), np.nan)
    blank |= {"persisted_index": _TYPICAL_INDEX, "horizon_minutes": _DAY_MINUTES}
    return rows.assign(**{name: rows[name].mask(is_changed, new) for name, new in blank.items()})


def _as_given(samples: pd.DataFrame) -> dict[str, pd.Series]:
    azimuth = np.radians(samples["azimuth_deg"])
    return {
        **samples.filter(regex=f"^(?:{_AS_GIVEN})$"),
        **{f"forecast_{name}": samples[name] for name in weather_columns(samples.columns)},
        "azimuth_sin": np.sin(azimuth),
        "azimuth_cos": np.cos(azimuth),
        "log_horizon": np.log(samples["horizon_minutes"]),
        "has_weather": samples["estimate"].notna(),
        _CURTAILED: samples[_CURTAILED],
        "gain_7d": samples["gain_7d"] / samples["gain_30d"],
        "usual_share": samples["usual_pu"] / _scale(samples),
    }


def _irradiance(samples: pd.DataFrame) -> dict[str, pd.Series]:
    """Trees cannot divide, and irradiance says little until it is set against the sun's height."""
    sun, origin_sun = samples["cos_zenith"] + _LOW_SUN, samples["origin_cos_zenith"] + _LOW_SUN
    table = {}
    for name in ("ghi_wm2", "poa_wm2"):
        measured = samples.filter(regex=rf"^station\d+_{name}_lag1$").mean(axis="columns")
        table[f"measured_{name}_per_sun"] = measured / origin_sun
    if "ghi_wm2" in samples:
        expected = samples["ghi_wm2"] / sun
        expected_now = samples["forecast_ghi_origin_wm2"] / origin_sun
        table["forecast_ghi_per_sun"] = expected
        table["forecast_ghi_change"] = expected - expected_now
        table["forecast_ghi_miss"] = table["measured_ghi_wm2_per_sun"] - expected_now
    return table


def _newest_readings(samples: pd.DataFrame) -> dict[str, pd.Series]:
    """How the last few readings moved, over a clear day's power."""
    scale = samples["origin_clear_pu"] + TWILIGHT_PU
    lags = samples[[f"power_pu_lag{lag}" for lag in range(1, 7)]].to_numpy()
    changes = -np.diff(lags, axis=1) / scale.to_numpy()[:, None]
    table = {f"change_{lag + 1}": changes[:, lag].clip(-_WILD, _WILD) for lag in range(3)}
    table["roughness"] = np.log(np.abs(np.diff(changes, axis=1)).mean(axis=1) + _SMOOTH)
    ghi = samples.reindex(columns=["station1_ghi_wm2_lag1", "station1_ghi_wm2_lag2"]) / STANDARD_WM2
    table["ghi_change"] = ((ghi.iloc[:, 0] - ghi.iloc[:, 1]) / scale).clip(-_WILD, _WILD)
    table["ghi_change_gap"] = table["ghi_change"] - table["change_1"]
    table["trend"] = samples["index_1h"] - samples["index_2h"]
    table["dawn_share"] = samples["power_pu_lag1"] / (samples["origin_clear_pu"] + _DAWN_PU)
    return table


def _simple_forecasts(samples: pd.DataFrame) -> dict[str, pd.Series]:
    """Power per unit of capacity by rules of thumb, for a model to choose among."""

    def carried_along(curve: str) -> pd.Series:
        rise = (samples[curve] + TWILIGHT_PU) / (samples[f"origin_{curve}"] + TWILIGHT_PU)
        return samples["power_pu_lag1"] * rise

    clearing = samples["clearness"] / samples["origin_clearness"]
    vendors = adjusted_pu(samples, vendor_feeds(samples))
    return {
        **{f"by_vendor {feed}": vendors[feed] for feed in vendors},
        "by_clear_sky": carried_along("clear_sky"),
        "by_clear_day": carried_along("clear_pu"),
        "by_usual_day": carried_along("usual_pu"),
        "by_weather": carried_along("clear_sky") * clearing,
        "by_estimate": samples["estimate"] * samples["gain_30d"],
        "by_region": samples["regional_clearness"] * samples["clear_sky"] * samples["gain_30d"],
        "by_yesterday": samples["lag_1"],
        "by_week": samples["median_7d"],
        "by_peak": samples["recent_peak"],
    } | _by_satellite(samples)


def _by_satellite(samples: pd.DataFrame) -> dict[str, pd.Series]:
    if "satellite_share" not in samples:
        return {}
    share, clear = samples["satellite_share"], samples["clear_pu"]
    moved = samples["persisted_index"] + share - samples["satellite_share_at_origin"]
    by_curve = share * samples["cloudless_pu"]
    return {
        "by_satellite": share * clear,
        "by_satellite_curve": by_curve,
        "by_satellite_gain_1d": by_curve * samples["satellite_gain_1d"],
        "by_satellite_gain_3d": by_curve * samples["satellite_gain_3d"],
        "by_cloudless": samples["cloudless_pu"] * _TYPICAL_INDEX,
        "by_satellite_1h": samples["satellite_share_1h"] * clear,
        "by_satellite_change": moved * clear,
    }


def _scale(samples: pd.DataFrame) -> pd.Series:
    return samples["clear_pu"] + TWILIGHT_PU


def _fading_persistence(samples: pd.DataFrame) -> pd.Series:
    unusual = samples["persisted_index"].clip(upper=_HIGHEST_INDEX) - _TYPICAL_INDEX
    memory = _HOURLY_MEMORY ** (samples["horizon_minutes"] / 60)
    return (_TYPICAL_INDEX + unusual * memory) * samples["clear_pu"]
