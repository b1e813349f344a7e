"""Whether output begins at sunrise and ends at sunset.

Clouds, shade and an array's direction move the centre of a day, but hardly its first and last
light. So the edges can tell a stamp that starts its interval from one that ends it.
"""

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.plausibility.hours import middles, with_sun
from solar_pipeline.config.site import Site

# How many hours after the sun has reached the horizon a sensor or an inverter may wake.
_WAKING_H = np.arange(-0.35, 1.01, 0.05)
_OUTAGE_H = 2  # later than this, no output says nothing of the clock
_LIT_SHARE_OF_PEAK = 0.001
_MOST_DAYS, _FEWEST_DAYS = 120, 3
_FINEST_S = 600
_SHORTEST_NIGHT = pd.Timedelta(hours=3)
_NEAR_NOON_H = 0.3  # haze and a sensor that is not quite level move a day's peak this far


def first_light(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """A sample of days with output, with `valid_at`, `step_s` and whether each row `is_lit`."""
    rows = _with_silence(rows[["valid_at", "step_s", column]].dropna())
    seconds = rows["valid_at"].dt.as_unit("s").astype("int64")
    peak, night = rows[column].quantile([0.99, 0.15])
    offset = 2 * night if 0 < night < 0.01 * peak else 0  # a sensor's, which shows at night
    is_lit = rows[column] > max(_LIT_SHARE_OF_PEAK * peak, offset, 0)
    day = seconds // 86400
    is_kept = is_lit.groupby(day).transform("any") & (seconds % _FINEST_S < rows["step_s"])
    is_kept &= day % (1 + day.nunique() // _MOST_DAYS) == 0
    return rows.assign(is_lit=is_lit)[is_kept]


def _with_silence(rows: pd.DataFrame) -> pd.DataFrame:
    """Many loggers write nothing in the dark, so a dark row is added beside each night's gap.

    Any other gap is only missing rows, and says nothing of the light.
    """
    if rows["step_s"].nunique() != 1 or rows["step_s"].iloc[0] < _FINEST_S:
        return rows
    step, values = pd.Timedelta(seconds=rows["step_s"].iloc[0]), rows.iloc[:, -1]
    if (values <= _LIT_SHARE_OF_PEAK * values.quantile(0.99)).mean() > 0.25:
        return rows  # this one writes at night
    times = pd.DatetimeIndex(rows["valid_at"]).sort_values()
    is_night = times[1:] - times[:-1] > step + _SHORTEST_NIGHT
    beside = (times[:-1][is_night] + step).union(times[1:][is_night] - step)
    for days in (-2, -1, 1, 2):  # a row at that time on a day near by shows that one is missing
        beside = beside.difference(times + pd.Timedelta(days=days))
    silent = pd.DataFrame({"valid_at": beside, "step_s": rows["step_s"].iloc[0]})
    return pd.concat([rows, silent], ignore_index=True).fillna({rows.columns[-1]: 0})


def misfit(site: Site, light: pd.DataFrame, starts: pd.Series) -> float:
    """Intervals a day that are lit in the dark or dark in the light, if they start at these times.

    Dawn and dusk get the one threshold that suits them best. NaN if there are too few days.
    A late dawn on one clock is an early dusk on another. Only horizontal irradiance can tell which
    is shade, as it peaks at noon, so its count is raised by how far from noon the peak lies.
    """
    is_timed = starts.notna().to_numpy()
    step = light["step_s"].to_numpy(float)[is_timed] / 3600
    middle = middles(starts[is_timed], light["step_s"][is_timed])
    sun = with_sun(pd.DataFrame({"middle": middle}), site.latitude, site.longitude)
    has_edges = sun["half_day"].between(2, 10.5).to_numpy()
    if (days := sun.loc[has_edges, "day"].nunique()) < _FEWEST_DAYS:
        return np.nan
    sun_up_h = (sun["half_day"] - sun["from_noon"].abs()).to_numpy() + step / 2
    is_lit = light["is_lit"].to_numpy()[is_timed]
    is_telling = (is_lit | (sun_up_h < _OUTAGE_H)) & has_edges
    is_wrong = is_lit[is_telling, None] != (sun_up_h[is_telling, None] > _WAKING_H)
    count = float(is_wrong.sum(axis=0).min() / days)
    if "ghi_wm2" not in light:
        return count
    off_h = abs(_peak_from_noon(sun, light["ghi_wm2"].to_numpy()[is_timed])) - _NEAR_NOON_H
    return count * (1 + float(np.clip(5 * off_h, 0, 3)))


def _peak_from_noon(sun: pd.DataFrame, values: np.ndarray) -> float:
    """The centre of a clear day's upper half, in hours. Shade and clouds hardly move it."""
    by_time = sun.assign(value=values).groupby((sun["middle"] % 24).round(2))
    clear = by_time["value"].quantile(0.9)
    weight = (clear - clear.max() / 2).clip(lower=0)
    return float((weight * by_time["from_noon"].mean()).sum() / max(weight.sum(), 1e-9))


def is_clearly_better(candidate: float, present: float) -> bool:
    """Whether one `misfit` is so far under another that chance and shade do not explain it."""
    return candidate < 0.35 * present and present - candidate >= 0.4
