"""A plant that has changed for good, shown to a model at the size that the model knows.

For three weeks, a row's `level_change` tells of a change. After that only its gain does, against
the gain before. Dust and the seasons move that too, so it is read only where a change is known, or
where the fit is too old to know. And a weather model's bias can move it severalfold in a year, so
it counts only if the plant's peak output has moved the same way.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.features.day_context import Days, day_numbers
from solar_pipeline.features.recent_output import LAGS, SPREAD
from solar_pipeline.solar.grid import DAY

# By site: its earlier `gain` and `peak`, the day `since` which they are read, and whether it
# `has_changed`. Older fits have no `peak`.
Sizes = Mapping[str, Mapping[str, Any]]
# Logarithms of a change. Between these, it comes to count as one of size.
_DRIFT, _CHANGE = 0.3, 0.45
_TOLD_FOR, _LASTING = 18 * DAY, 14 * DAY
_YOUNG_DAYS = 22  # the fewest that a fit needs, those that it holds out, and a source's delay
_OUTPUTS = (*LAGS, *SPREAD, "median_7d", "median_14d", "median_30d", "gain_7d", "gain_30d")


def plant_sizes(training: pd.DataFrame) -> Sizes:
    """What a fit must remember, as JSON."""
    if "level_change" not in training:
        return {}
    values = _levels(training).assign(is_told=_told(training) != 1)
    days = values.groupby([training["site_id"], training["target_day"]]).mean()
    days = days.dropna(subset="gain")
    return {str(site): _size(own.droplevel(0)) for site, own in days.groupby("site_id")}


def at_known_size(samples: pd.DataFrame, sizes: Sizes) -> pd.DataFrame:
    """The same rows in MW, with `capacity` grown or shrunk as the plant has."""
    known = pd.DataFrame(
        list(sizes.values()), list(sizes), ["gain", "peak", "since", "has_changed"]
    )
    known = known.assign(since=pd.to_datetime(known["since"]))
    known = known.reindex(samples["site_id"]).set_axis(samples.index)
    size = _told(samples)
    by_gain = (samples["target_day"] >= known["since"]) & (known["has_changed"].eq(1) | (size == 1))
    if by_gain.any():
        change = np.log(_levels(samples) / known[["gain", "peak"]].astype(float))
        confirmed = np.fmin(change["gain"].abs(), change["peak"] * np.sign(change["gain"]))
        size[by_gain] = _as_size(change["gain"], confirmed)
    return _resized(samples, size)


def like_the_fleet(samples: pd.DataFrame, sizes: Sizes) -> pd.DataFrame:
    """Likewise for young plants, whose listed capacity may be unlike that of any that a fit saw."""
    is_young = is_young_plant(samples)
    if not (sizes and is_young.any()):
        return samples
    usual = float(np.median([own["gain"] for own in sizes.values()]))
    has_gain = Days(samples).mean(samples["known_days"]) >= 1
    change = np.log(_levels(samples)["gain"] / usual)
    return _resized(samples, _as_size(change, change.abs()).where(is_young & has_gain, 1.0))


def is_young_plant(samples: pd.DataFrame) -> pd.Series:
    """Which rows' plants have shown too few days for a fit to have learnt them."""
    return samples["known_days"].groupby(day_numbers(samples)).transform("max") < _YOUNG_DAYS


def _as_size(change: pd.Series, confirmed: pd.Series) -> pd.Series:
    """The factor that a gain's `change` stands for, where so much of it is `confirmed`."""
    return np.exp(change * np.interp(confirmed, (_DRIFT, _CHANGE), (0, 1))).fillna(1)


def _resized(samples: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
    if (size == 1).all():
        return samples
    outputs = {name: (samples[name] / size).astype(np.float32) for name in _OUTPUTS}
    return samples.assign(
        capacity=samples["capacity"] * size, error_scale=samples["error_scale"] * size, **outputs
    )


def _size(days: pd.DataFrame) -> dict[str, Any]:
    """From one plant's days: its first lasting change, or else its last days."""
    is_told, last = days["is_told"] > 0, days.index[-1]
    spell = (~is_told).cumsum()[is_told]
    spells = spell.index.to_series().groupby(spell).agg(["min", "max"])
    lasting = spells[spells["max"] - spells["min"] >= _LASTING]
    found = lasting if len(lasting) else spells[spells["max"] == last]
    start = found["min"].iloc[0] if len(found) else last + DAY
    before = days[(days.index < start) & ~is_told].tail(_LASTING.days)
    usual = before.median() if len(before) else days.median()
    return {
        "gain": float(usual["gain"]),
        "peak": float(usual["peak"]) if usual["peak"] > 0 else None,
        "since": f"{start + _TOLD_FOR:%F}",
        "has_changed": len(lasting) > 0,
    }


def _levels(samples: pd.DataFrame) -> pd.DataFrame:
    """By day: recent output over the forecast weather's, and its peak over the clear sky's."""
    days = Days(samples)
    gain = days.mean(samples["gain_30d"].where(samples["gain_30d"] > 0))
    peak = days.mean(samples["recent_peak"]) / days.mean(samples["clear_sky"])
    return pd.DataFrame({"gain": gain, "peak": peak.where(peak > 0)})


def _told(samples: pd.DataFrame) -> pd.Series:
    return pd.Series(samples.get("level_change", 1), samples.index, dtype=float, copy=True)
