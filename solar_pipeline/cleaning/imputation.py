"""Filling gaps in plants' power.

Every method works on a plant's (day, time of day) matrix, and uses only the gap's own day and
earlier days.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.plant_grid import plant_slices
from solar_pipeline.config.operations import ImputationMethod
from solar_pipeline.solar.grid import DAY, HOUR

_PROFILE_DAYS = 14
_REACH_HOURS = 2.0
_SIMILAR_DAYS = 5
_NEIGHBOURS, _NEIGHBOUR_DAYS = 5, 60
# A plant without history is taken to give this share of capacity per unit of its guide. That guess
# counts as much as this much of the guide, such as 0.1 kWh/m2.
_USUAL_RESPONSE, _RESPONSE_PRIOR = 0.8, 0.1
# Hours at full output that pull a gap's level towards the usual one, by guide.
_LEVEL_PRIOR_IRRADIANCE, _LEVEL_PRIOR_SUN = 0.05, 0.02


@dataclass(frozen=True)
class _Days:
    power: np.ndarray  # share of capacity; NaN in gaps, zero at night
    irradiance: np.ndarray  # kW/m2; NaN where unknown
    sun: np.ndarray  # cosine of the zenith

    def with_gaps(self) -> np.ndarray:
        return np.flatnonzero(np.isnan(self.power).any(axis=1))


def days_read(method: ImputationMethod) -> int:
    """How many days an estimate can draw on."""
    return _NEIGHBOUR_DAYS if method == "knn" else _PROFILE_DAYS


def impute(
    rows: pd.DataFrame,
    known_mw: pd.Series,
    irradiance_wm2: pd.Series,
    method: ImputationMethod,
    step: pd.Timedelta = HOUR,
) -> pd.Series:
    """An estimate in MW for every interval in which `known_mw` is NaN; NaN for the others.

    `rows` has plant, day, slot, capacity_mw, cos_zenith and is_night. Where a method has nothing
    to go on, such as no complete earlier day, the default method stands in.
    """
    share = (known_mw / rows["capacity_mw"]).clip(lower=0).mask(rows["is_night"], 0.0)
    columns = [share, irradiance_wm2.clip(lower=0) / 1000, rows["cos_zenith"]]
    values = np.array([column.to_numpy(float) for column in columns])
    day, slot = rows["day"].to_numpy("M8[D]").astype(int), rows["slot"].to_numpy()
    estimate = np.zeros(len(rows))
    for own in plant_slices(rows):
        if np.isnan(values[0, own]).any():
            cells = day[own] - day[own].min(), slot[own]
            estimate[own] = _filled(values[:, own], cells, DAY // step, method)
    return (np.where(rows["is_night"], 0.0, estimate) * rows["capacity_mw"]).where(known_mw.isna())


def _filled(
    values: np.ndarray, cells: tuple[np.ndarray, np.ndarray], slots: int, method: ImputationMethod
) -> np.ndarray:
    """One plant's estimates, from its power, irradiance and sun in these cells of the matrix."""
    power, irradiance, sun = matrices = np.full((3, cells[0].max() + 1, slots), np.nan)
    matrices[:, cells[0], cells[1]] = values
    days = _Days(power, irradiance, np.nan_to_num(sun))
    filled = _METHODS[method](days)
    if method != "irradiance_ratio":
        filled = np.where(np.isnan(filled), _irradiance_ratio(days), filled)
    ceiling = _trailing(np.fmax, np.fmax.reduce(power, axis=1, initial=1.0))
    return np.asarray(filled[cells].clip(0, ceiling[cells[0]]))


def _irradiance_ratio(days: _Days) -> np.ndarray:
    """Irradiance times the plant's recent response at that time of day, scaled to nearby readings.

    Without irradiance, the sun's height is the guide.
    """
    guided = _follow(days.power, days.irradiance, _LEVEL_PRIOR_IRRADIANCE)
    return np.where(np.isnan(guided), _follow(days.power, days.sun, _LEVEL_PRIOR_SUN), guided)


def _follow(power: np.ndarray, guide: np.ndarray, prior: float) -> np.ndarray:
    known = ~np.isnan(power) & ~np.isnan(guide)
    made, received = np.where(known, power, 0), np.where(known, guide, 0)
    made_lately, received_lately = _trailing(np.add, made), _trailing(np.add, received)
    hours = np.linspace(0, 24, power.shape[1], endpoint=False)
    step_h = hours[1]
    overall = (step_h * made_lately.sum(axis=1) + _USUAL_RESPONSE * _RESPONSE_PRIOR) / (
        step_h * received_lately.sum(axis=1) + _RESPONSE_PRIOR
    )
    response = (made_lately + _RESPONSE_PRIOR * overall[:, None]) / (
        received_lately + _RESPONSE_PRIOR
    )
    expected = guide * response

    nearness = step_h * np.exp(-np.abs(np.subtract.outer(hours, hours)) / _REACH_HOURS)
    level = (made @ nearness + prior) / (np.where(known, expected, 0) @ nearness + prior)
    estimate: np.ndarray = expected * level
    return estimate


def _trailing(combine: np.ufunc, days: np.ndarray) -> np.ndarray:
    """Each day with those before it. A running sum's last digits would depend on where it began."""
    result = days.copy()
    for back in range(1, _PROFILE_DAYS):
        result[back:] = combine(result[back:], days[:-back])
    return result


def _closest_days(days: _Days, curves: np.ndarray, day: int, reach: int) -> np.ndarray:
    """Complete earlier days by the MAE of their curve against this day's; newest first in a tie."""
    earlier = np.arange(day - 1, max(day - reach, 0) - 1, -1)
    earlier = earlier[~np.isnan(days.power[earlier]).any(axis=1)]
    difference = np.abs(curves[earlier] - curves[day])
    shared = (~np.isnan(difference)).sum(axis=1)
    error = np.where(shared > 0, np.nansum(difference, axis=1) / shared.clip(min=1), np.inf)
    closest: np.ndarray = earlier[np.argsort(error, kind="stable")]
    return closest


def _similar_day(days: _Days) -> np.ndarray:
    """Lima Neta 2025, 4.2.2: copy the one of the last five days with the closest radiation."""
    filled = np.full_like(days.power, np.nan)
    for day in days.with_gaps():
        curves = days.power if np.isnan(days.irradiance[day]).all() else days.irradiance
        if len(closest := _closest_days(days, curves, day, _SIMILAR_DAYS)):
            filled[day] = days.power[closest[0]]
    return filled


def _knn(days: _Days) -> np.ndarray:
    """The mean of the five days whose known hours are closest.

    scikit-learn's KNNImputer would also draw on later days.
    """
    filled = np.full_like(days.power, np.nan)
    for day in days.with_gaps():
        if len(closest := _closest_days(days, days.power, day, _NEIGHBOUR_DAYS)):
            filled[day] = days.power[closest[:_NEIGHBOURS]].mean(axis=0)
    return filled


def _linear(days: _Days) -> np.ndarray:
    line = pd.DataFrame(days.power).interpolate(axis=1, limit_area="inside").to_numpy()
    has_daytime_value = (~np.isnan(days.power) & (days.sun > 0)).any(axis=1, keepdims=True)
    return np.where(has_daytime_value, line, np.nan)


def _day_mean(days: _Days) -> np.ndarray:
    mean = pd.DataFrame(np.where(days.sun > 0, days.power, np.nan)).mean(axis=1).to_numpy()
    return np.repeat(mean[:, None], days.power.shape[1], axis=1)


_METHODS: dict[ImputationMethod, Callable[[_Days], np.ndarray]] = {
    "irradiance_ratio": _irradiance_ratio,
    "similar_day": _similar_day,
    "linear": _linear,
    "day_mean": _day_mean,
    "knn": _knn,
}
