"""Whether a plant's bright and dull days are those of its weather."""

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.plausibility.finding import Verdict

_MIN_DAYS = 30
_USEFUL_SUN = 0.2
_SEASON_DAYS = 31


def check_tracking(power: pd.DataFrame, light: pd.DataFrame, capacity_mw: float) -> Verdict | None:
    """Correlate whole days, since any two series with nights in them agree hour by hour."""
    plant, sky = _clearness(power), _clearness(light)
    plant = plant[plant > 0.01 * capacity_mw]  # an outage says nothing about the weather
    days = plant.index.intersection(sky.index)
    if len(days) < _MIN_DAYS:
        return None
    plant_change, sky_change = _against_season(plant), _against_season(sky)
    if not sky_change[days].std() > 0.08 or not plant_change[days].std() > 0:
        return None  # under an always clear sky there is nothing to track
    by_lag = {
        lag: plant_change.corr(sky_change.set_axis(sky.index - lag), min_periods=_MIN_DAYS)
        for lag in (0, -1, 1, -2, 2)
    }
    seen = f"does not track the plant: over {len(days)} days they correlate at {by_lag[0]:.2f}"
    lag = max(by_lag, key=lambda lag: np.nan_to_num(by_lag[lag], nan=-1))
    if by_lag[lag] > max(0.6, by_lag[0] + 0.35):
        return "error", (
            f"{seen}, but at {by_lag[lag]:.2f} with the weather moved {abs(lag)} day(s) "
            f"{'earlier' if lag > 0 else 'later'}. Check `time_column` in both sources: for a "
            "forecast it is the time forecast for, not the time of issue"
        )
    if by_lag[0] >= 0.25:
        return None
    # Curtailment hides good weather, but nothing lets a plant outshine a dull day.
    dull = days[sky_change[days] < 0.6]
    yields = (plant[dull] / capacity_mw) / (sky[dull] / 1000)
    is_impossible = len(dull) >= 8 and yields.median() > 1.6 and by_lag[0] < 0.15
    return "error" if is_impossible else "warning", (
        f"{seen}. {'Check' if is_impossible else 'Unless the plant is often curtailed, check'} "
        "that the weather is for this site and these dates (`site`, `date_order`)"
    )


def _clearness(hours: pd.DataFrame) -> pd.Series:
    """Each day's output per unit of the sun's height."""
    sums = hours[hours["height"] > _USEFUL_SUN].groupby("day")[["value", "height"]].sum()
    return sums["value"] / sums["height"]


def _against_season(days: pd.Series) -> pd.Series:
    good_day = days.rolling(_SEASON_DAYS, center=True, min_periods=1).quantile(0.8)
    return (days / good_day.where(good_day > 0)).clip(upper=1.5)
