"""What is known about the sun and the sky at the end of each interval."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.typing import Rolling

from solar_pipeline.config.site import Site
from solar_pipeline.features.irradiance.clear_periods import clear_so_far
from solar_pipeline.solar.clear_sky import reference_ghi_over
from solar_pipeline.solar.grid import DAY, HOUR
from solar_pipeline.solar.position import sun_over

MIN_REFERENCE_WM2 = 5.0  # below it, a ratio to the clear sky is noise
MAX_INDEX = 2.0
TYPICAL_INDEX = 0.7  # stands in when nothing at all is known

_WINDOWS = (5, 15, 30, 60, 180)  # in intervals
_SOLAR_CONSTANT_WM2 = 1361.0
_SUNSHINE_WM2 = 120.0  # the WMO's threshold on DNI


def look_back(step: pd.Timedelta, lags: int) -> pd.Timedelta:
    """How much history the features of one interval read."""
    return max(DAY, max(_WINDOWS) * step) + (lags + 15) * step


def geometry(site: Site, starts: pd.DatetimeIndex, step: pd.Timedelta, model: str) -> pd.DataFrame:
    """The sun and each reference GHI by interval. `clear_sky_wm2` is by `model`, or else Solis."""
    sun = sun_over(site, starts, step)
    references = reference_ghi_over(site, starts, step)
    clear_sky = references[model if model in references else "solis"]
    if step > HOUR:
        sun["is_daylight"] = clear_sky >= MIN_REFERENCE_WM2
    return pd.concat([sun, references, clear_sky.rename("clear_sky_wm2")], axis=1)


def ratio(ghi: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """A bounded index of GHI, and NaN where the reference is too dim to divide by."""
    return (ghi / np.where(reference >= MIN_REFERENCE_WM2, reference, np.nan)).clip(0, MAX_INDEX)


def channels(means: pd.DataFrame, sun: pd.DataFrame, step: pd.Timedelta) -> dict[str, np.ndarray]:
    """Each interval's own values. In the dark, the clear-sky index is that of the last 24 hours."""
    ghi, clear_sky = means["ghi_wm2"].to_numpy(), sun["clear_sky_wm2"].to_numpy()
    is_lit = clear_sky >= MIN_REFERENCE_WM2
    pairs = pd.DataFrame({"ghi": ghi, "clear_sky": np.where(np.isnan(ghi), np.nan, clear_sky)})
    day = pairs.rolling(DAY // step, min_periods=1).sum()
    day_index = ratio(day["ghi"].to_numpy(), day["clear_sky"].to_numpy())
    return {
        **{name: means[name].to_numpy() for name in means if name != "available_at"},
        "clear_sky_index": np.where(is_lit, ratio(ghi, clear_sky), day_index),
        "clear_sky_index_day": day_index,
        "clearness_index": ratio(ghi, sun["extraterrestrial"].to_numpy()),
        "dni_index": np.where(is_lit, means["dni_wm2"] / _SOLAR_CONSTANT_WM2, np.nan),
        "dhi_index": ratio(means["dhi_wm2"].to_numpy(), clear_sky),
        "is_clear": np.where(np.isnan(ghi), np.nan, clear_so_far(ghi, clear_sky, step)),
        "clear_sky_wm2": clear_sky,
        "cos_zenith": sun["cos_zenith"].to_numpy(),
        "sun_eastward": np.sin(np.radians(sun["azimuth_deg"].to_numpy())),
    }


def summaries(values: dict[str, np.ndarray], at: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Trailing statistics of the `channels` at these positions, skipping gaps and the dark.

    The number that ends a name is the window, in intervals.
    """
    first = max(0, at.min() - max(_WINDOWS)) if len(at) else 0
    needed = {name: series[first : at.max(initial=0) + 1] for name, series in values.items()}
    for name, series in _statistics(needed):
        yield name, np.asarray(series)[at - first]


def _statistics(values: dict[str, np.ndarray]) -> Iterator[tuple[str, ArrayLike]]:
    is_lit = values["clear_sky_wm2"] >= MIN_REFERENCE_WM2
    index = np.where(is_lit, values["clear_sky_index"], np.nan)
    dni, dhi = values["dni_index"], values["dhi_index"]
    sunshine = np.where(np.isnan(dni), np.nan, dni > _SUNSHINE_WM2 / _SOLAR_CONSTANT_WM2)
    plain = (
        ("clear_sky_index", index, "mean", _WINDOWS),
        ("clear_sky_index", index, "std", (5, 15, 60)),
        ("clear_sky_index", index, "min", (15, 60)),
        ("clear_sky_index", index, "max", (15, 60)),
        ("dni_index", dni, "mean", (5, 15, 60, 180)),
        ("dni_index", dni, "std", (15,)),
        ("dni_index", dni, "max", (15, 60)),
        ("dni_sunshine", sunshine, "mean", (15, 60)),
        ("dhi_index", dhi, "mean", (15, 60)),
    )
    for name, series, statistic, windows in plain:
        for window in windows:
            yield f"{name}_{statistic}{window}", getattr(_last(window, series), statistic)()

    # Faint ripples and drifts tell of clouds near the sun. Logarithms let a network see them.
    for name, series in (("clear_sky_index", index), ("dni_index", dni), ("dhi_index", dhi)):
        jump = np.abs(np.diff(series, prepend=np.nan))
        for window in (3, 15, 60):
            yield f"{name}_roughness{window}", np.log(_last(window, jump).mean() + 1e-3)
    for name, series in (("clear_sky_index", index), ("dhi_index", dhi)):
        for window in (2, 5, 15):
            yield f"{name}_drift{window}", np.arcsinh(100 * (series - _last(window, series).mean()))
    for name, series in (("clear_sky_index", index), ("dni_index", dni), ("dhi_index", dhi)):
        yield f"{name}_step", np.diff(series, prepend=np.nan)
    yield "clear_sky_index_log", np.log(index + 0.02)
    yield "dni_index_log", np.log(dni + 0.003)
    yield "dhi_fraction", dhi / (index + 0.01)

    # How far the index would move if the sky went back to one of its recent states.
    beam = (index - dhi).clip(min=0)
    yield "dni_beam", beam
    for window in (15, 60, 180):
        yield f"dni_headroom{window}", _last(window, beam).max() - beam
        for name, level in (("low", 0.25), ("high", 0.75)):
            yield f"clear_sky_index_{name}{window}", _last(window, index).quantile(level) - index
    for name in ("temp_air_c", "relative_humidity_pct"):
        yield f"{name}_rise30", values[name] - _last(30, values[name]).mean()


def _last(window: int, values: np.ndarray) -> Rolling:
    return pd.Series(values, copy=False).rolling(window, min_periods=1)
