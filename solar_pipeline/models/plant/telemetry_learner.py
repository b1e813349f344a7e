"""The learner of the next hours: a correction to a fading persistence."""

import numpy as np
import pandas as pd

from solar_pipeline.features.weather import TWILIGHT_PU
from solar_pipeline.models.learner import Learner
from solar_pipeline.schema.columns import weather_columns

_TYPICAL_INDEX, _HIGHEST_INDEX = 0.75, 1.2
_HOURLY_MEMORY = 0.75  # the share of an unusual sky that is left an hour later
_FAR_DISCOUNT = 0.35  # stops the larger errors of far horizons from taking the whole fit
_LOW_SUN = 0.05  # added to the zenith's cosine before dividing by it
_DAWN_PU = 0.005
_AS_GIVEN = (
    r"horizon_minutes|(origin_)?(clear_pu|cos_zenith)|.*index.*|forecast_.*"
    r"|power_pu_lag1|station1_(temp|relative|wind).*_lag1"
)


class TelemetryLearner(Learner):
    """Works in shares of a clear day's power, which carry across seasons and plants."""

    min_rows = 48

    def _has_inputs(self, samples: pd.DataFrame) -> np.ndarray:
        return np.asarray(samples["persisted_index"].notna())

    def _encode(self, samples: pd.DataFrame) -> np.ndarray:
        miss = samples["actual"] / samples["capacity"] - _fading_persistence(samples)
        return np.asarray(miss / _scale(samples))

    def _decode(self, samples: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        share = _fading_persistence(samples).to_numpy() + values.T * _scale(samples).to_numpy()
        return np.array((share * samples["capacity"].to_numpy()).T)

    def _weights(self, samples: pd.DataFrame) -> np.ndarray:
        return np.asarray(_scale(samples) / samples["horizon_minutes"] ** _FAR_DISCOUNT)

    def _features(self, samples: pd.DataFrame) -> pd.DataFrame:
        azimuth = np.radians(samples["azimuth_deg"])
        table = dict(samples.filter(regex=f"^(?:{_AS_GIVEN})$").items())
        table |= {"azimuth_sin": np.sin(azimuth), "azimuth_cos": np.cos(azimuth)}
        table |= {f"forecast_{name}": samples[name] for name in weather_columns(samples.columns)}
        table["usual_share"] = samples["usual_pu"] / _scale(samples)
        table["trend"] = samples["index_1h"] - samples["index_2h"]
        table["dawn_share"] = samples["power_pu_lag1"] / (samples["origin_clear_pu"] + _DAWN_PU)
        # Trees cannot divide, and irradiance says little until it is set against the sun's height.
        sun, origin_sun = samples["cos_zenith"] + _LOW_SUN, samples["origin_cos_zenith"] + _LOW_SUN
        for name in ("ghi_wm2", "poa_wm2"):
            measured = samples.filter(regex=rf"^station\d+_{name}_lag1$").mean(axis="columns")
            table[f"measured_{name}_per_sun"] = measured / origin_sun
        if "ghi_wm2" in samples:
            expected = samples["ghi_wm2"] / sun
            expected_now = samples["forecast_ghi_origin_wm2"] / origin_sun
            table["forecast_ghi_per_sun"] = expected
            table["forecast_ghi_change"] = expected - expected_now
            table["forecast_ghi_miss"] = table["measured_ghi_wm2_per_sun"] - expected_now
        return pd.DataFrame(table, dtype=np.float32)


def _scale(samples: pd.DataFrame) -> pd.Series:
    return samples["clear_pu"] + TWILIGHT_PU


def _fading_persistence(samples: pd.DataFrame) -> pd.Series:
    unusual = samples["persisted_index"].clip(upper=_HIGHEST_INDEX) - _TYPICAL_INDEX
    memory = _HOURLY_MEMORY ** (samples["horizon_minutes"] / 60)
    return (_TYPICAL_INDEX + unusual * memory) * samples["clear_pu"]
