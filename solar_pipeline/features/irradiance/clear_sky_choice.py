"""Which clear-sky model suits a station, judged on the clear intervals of its training rows."""

import numpy as np
import pandas as pd

from solar_pipeline import metrics
from solar_pipeline.config.site import Site
from solar_pipeline.features.irradiance.surface import Surface
from solar_pipeline.solar.clear_sky import CLEAR_SKY_MODELS
from solar_pipeline.solar.position import DAYLIGHT_ZENITH_DEG

EMPIRICAL = "empirical"
_MIN_CLEAR_ROWS = 30
_DEFAULT_MODEL = "solis"


def newest_starts(samples: pd.DataFrame) -> pd.DatetimeIndex:
    """The start of each row's newest known interval."""
    horizons = samples["horizon_minutes"].to_numpy().astype("m8[m]")
    return pd.DatetimeIndex(samples["valid_at"]) - horizons


def clear_sky_rows(samples: pd.DataFrame) -> pd.DataFrame:
    """The few columns that the choice rests on."""
    wanted = ["valid_at", "horizon_minutes", "actual", "ghi_wm2", "is_clear", "cos_zenith"]
    return samples[[*wanted, *(name for name in samples if name.startswith("ref_"))]]


def fit_surface(site: Site, samples: pd.DataFrame) -> Surface | None:
    """The empirical surface of one station's rows."""
    return Surface.fit(
        site.longitude,
        pd.DatetimeIndex(samples["valid_at"]),
        samples["actual"].to_numpy(float),
        samples["ref_target_extraterrestrial_wm2"].to_numpy(float),
    )


def compare_clear_skies(site: Site, samples: pd.DataFrame, setting: str = "auto") -> pd.DataFrame:
    """Each model's errors on one station's clear intervals, and which `is_chosen`.

    `auto` chooses the least RMSE. The empirical surface is judged out of sample: each half of the
    rows by the surface of the other.
    """
    rows = clear_sky_rows(samples)
    is_clear = (
        (rows["is_clear"] == 1)
        & (rows["cos_zenith"] > np.cos(np.radians(DAYLIGHT_ZENITH_DEG)))
        & ~newest_starts(rows).duplicated()
    ).to_numpy()
    clear = rows[is_clear]
    estimates: dict[str, np.ndarray] = {
        name: clear[f"ref_{name}_wm2"].to_numpy(float) for name in CLEAR_SKY_MODELS
    }
    estimates[EMPIRICAL] = np.full(len(clear), np.nan)
    is_early = np.arange(len(rows)) < len(rows) / 2
    for half in (is_early, ~is_early):
        if surface := fit_surface(site, rows[~half]):
            judged = rows[half & is_clear]
            top = judged["ref_extraterrestrial_wm2"].to_numpy(float)
            estimates[EMPIRICAL][half[is_clear]] = surface.ghi(newest_starts(judged), top)

    table = pd.DataFrame({"site_id": site.id, "model": list(estimates), "n": len(clear)})
    for measure in (metrics.mae, metrics.rmse, metrics.bias):
        table[f"{measure.__name__}_wm2"] = [
            measure(clear["ghi_wm2"], ghi) if len(clear) else np.nan for ghi in estimates.values()
        ]
    if setting == "auto":
        is_enough = len(clear) >= _MIN_CLEAR_ROWS
        setting = table["model"][table["rmse_wm2"].idxmin()] if is_enough else _DEFAULT_MODEL
    return table.assign(is_chosen=table["model"] == setting)
