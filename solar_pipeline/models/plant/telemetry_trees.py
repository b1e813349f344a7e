"""Boosted trees over sun position, recent skies and the weather forecast, for all plants."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.models.forecaster import IMPORTANCE_COLUMNS, Forecaster
from solar_pipeline.models.regressors.boosted_trees import LightGbm
from solar_pipeline.models.time_delay.options import BoostingOptions

_FILE = "features.json"
_MIN_ROWS = 48
_TYPICAL_INDEX = 0.75
_HOURLY_MEMORY = 0.75  # the share of an unusual sky that is left an hour later
_AS_GIVEN = (
    r"horizon_minutes|(origin_)?(clear_pu|cos_zenith)|azimuth_.*|.*index.*|forecast_.*"
    r"|power_pu_lag1|station1_(temp|relative|wind).*_lag1"
)


class Boosting(Forecaster):
    """Corrects a fading persistence, in shares of a clear day's power.

    Those shares carry across seasons and plants, where megawatts do not.
    """

    Options = BoostingOptions
    options: BoostingOptions

    def fit(self, samples: pd.DataFrame) -> None:
        """One booster for all horizons."""
        rows = samples[samples["actual"].notna()]
        if len(rows) < _MIN_ROWS:
            raise UserError(f"fewer than {_MIN_ROWS} measured rows to learn from; add earlier data")
        features = _features(rows).dropna(axis="columns", how="all")
        self._columns = list(features.columns)
        loss, scale = self.options.loss, _scale(rows)
        self._booster = LightGbm(
            loss,
            seed=self.context.seed,
            n_estimators=self.options.trees,
            num_leaves=self.options.leaves,
            learning_rate=self.options.learning_rate,
            min_child_samples=40,
            feature_fraction=0.6,
            extra_trees=True,
            max_bin=63,
        )
        # The first factor turns a loss on shares into one on power. The second stops the larger
        # errors of far horizons from taking every split.
        weights = (scale / rows["horizon_minutes"] ** 0.35) ** (2 if loss == "l2" else 1)
        correction = (rows["actual"] / rows["capacity"] - _fading_persistence(rows)) / scale
        self._booster.fit(features, correction, weights)

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        """Power at each row's horizon."""
        correction = self._booster.predict(_features(samples).reindex(columns=self._columns))
        share = _fading_persistence(samples) + correction * _scale(samples)
        return np.asarray(share * samples["capacity"])

    def save(self, folder: Path) -> None:
        """The booster and the names of its features."""
        self._booster.save(folder)
        write_json(folder / _FILE, self._columns)

    def load(self, folder: Path) -> None:
        """Restore the booster."""
        self._booster = LightGbm.load(folder)
        self._columns = json.loads((folder / _FILE).read_text())

    def explain(self, samples: pd.DataFrame) -> pd.DataFrame:
        """Each feature's share of the gain."""
        gain = self._booster.importances()
        shares = zip(self._columns, gain / max(gain.sum(), 1e-12), strict=True)
        return pd.DataFrame([("gain", *share) for share in shares], columns=IMPORTANCE_COLUMNS)


def _scale(samples: pd.DataFrame) -> pd.Series:
    return samples["clear_pu"] + 0.02


def _fading_persistence(samples: pd.DataFrame) -> pd.Series:
    unusual = samples["persisted_index"].clip(upper=1.2) - _TYPICAL_INDEX
    memory = _HOURLY_MEMORY ** (samples["horizon_minutes"] / 60)
    return (_TYPICAL_INDEX + unusual * memory) * samples["clear_pu"]


def _features(samples: pd.DataFrame) -> pd.DataFrame:
    table = samples.filter(regex=f"^(?:{_AS_GIVEN})$").astype("float32")
    table["usual_share"] = samples["usual_pu"] / _scale(samples)
    table["trend"] = samples["index_1h"] - samples["index_2h"]
    # Trees cannot divide, and irradiance says little until it is set against the sun's height.
    sun, origin_sun = samples["cos_zenith"] + 0.05, samples["origin_cos_zenith"] + 0.05
    table["dawn_share"] = samples["power_pu_lag1"] / (samples["origin_clear_pu"] + 0.005)
    for name in ("ghi_wm2", "poa_wm2"):
        measured = samples.filter(regex=rf"^station\d+_{name}_lag1$").mean(axis="columns")
        table[f"measured_{name}_per_sun"] = measured / origin_sun
    if "forecast_ghi_wm2" in samples:
        expected = samples["forecast_ghi_wm2"] / sun
        expected_now = samples["forecast_ghi_origin_wm2"] / origin_sun
        table["forecast_ghi_per_sun"] = expected
        table["forecast_ghi_change"] = expected - expected_now
        table["forecast_ghi_miss"] = table["measured_ghi_wm2_per_sun"] - expected_now
    return table
