"""A plant's output at the same time on recent days, per unit of its capacity."""

import numpy as np

from solar_pipeline.features.as_of import NEVER, PlantHistory, take
from solar_pipeline.features.changes import Changes
from solar_pipeline.features.columns import paired_sums, sorted_quantile
from solar_pipeline.features.notices import Notices
from solar_pipeline.features.sun import SunTable
from solar_pipeline.solar.grid import DAY

_READ_DAYS = 30
LAGS = ("lag_1", "lag_2", "lag_3")  # the same time of the newest known days, newest first
# That time's spread over recent days, by the quantile level that each column stands for.
SPREAD = {"recent_low": 0.03, "recent_q25": 0.25, "recent_q75": 0.75, "recent_peak": 0.97}

_DUSK_PU = 0.05  # added to both sides of a ratio of outputs, to keep it steady in low sun
_GAIN_PRIOR_PU = 0.5  # output that counts as having met its estimate, to steady a short history


def same_time_before(valid_at: np.ndarray, newest: np.ndarray, days: int) -> np.ndarray:
    """Shape (rows, days), in ticks: that time of day on the days up to `newest`, newest first.

    Steps of 24 hours follow the sun across a clock change.
    """
    nearest = np.where(newest == NEVER, 1, -((newest - valid_at) // DAY.value))
    return np.asarray(valid_at[:, None] - (nearest[:, None] + np.arange(days)) * DAY.value)


def recent_output(
    history: PlantHistory,
    sun: SunTable,
    estimates: np.ndarray,
    valid_at: np.ndarray,
    issued_at: np.ndarray,
    target: str,
    notices: Notices,
    changes: Changes | None,
) -> dict[str, np.ndarray]:
    """Features for rows at these `ticks`.

    `estimates` has the output that the weather forecast promised for each interval of `sun`.
    The lags are as they were; the statistics follow the `changes` that these issues had seen.
    """
    wanted = same_time_before(valid_at, history.newest(issued_at), _READ_DAYS)
    known = history.as_of(wanted, issued_at[:, None])
    values = known["power_mw"].clip(min=0) / known["capacity_mw"]
    if target == "available":
        values[known["is_dead"] | known["is_curtailed"]] = np.nan
    lags, _ = _known_first(values, wanted)
    now = issued_at.repeat(_READ_DAYS)
    is_limited = notices.may_bind(wanted.ravel(), now, known["capacity_mw"].ravel())
    sound = np.where(is_limited.reshape(wanted.shape), np.nan, values)
    if changes is not None:
        issue = np.searchsorted(changes.days.issues, issued_at)
        sound = changes.corrected(sound, issue[:, None], wanted)
    # Held-down output is better to go by than none.
    values = np.where(np.isnan(sound).all(axis=1, keepdims=True), values, sound)
    values, times = _known_first(values, wanted)
    past = sun.positions(times)

    clear_sky = sun.columns["clear_sky"] + _DUSK_PU
    in_season = values * clear_sky[sun.positions(valid_at), None] / take(clear_sky, past)
    ordered = np.sort(in_season, axis=1)
    features = {name: lags[:, index] for index, name in enumerate(LAGS)}
    features |= {name: sorted_quantile(ordered, level) for name, level in SPREAD.items()}
    features["median_7d"] = sorted_quantile(np.sort(in_season[:, :7], axis=1), 0.5)
    features["median_14d"] = sorted_quantile(np.sort(values[:, :14], axis=1), 0.5)
    features["median_30d"] = sorted_quantile(ordered, 0.5)
    features["known_days"] = (~np.isnan(values)).sum(axis=1)

    promised = take(estimates, past)
    gain = np.ones(len(values))
    # The week leans on the month, as leaning on 1 would overstate a plant that gives far less.
    for days in (_READ_DAYS, 7):
        made, expected = paired_sums(values[:, :days], promised[:, :days], axis=1)
        gain = (made + _GAIN_PRIOR_PU * gain) / (expected + _GAIN_PRIOR_PU)
        features[f"gain_{days}d"] = gain
    return features


def _known_first(values: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(np.isnan(values), axis=1, kind="stable")
    return np.take_along_axis(values, order, axis=1), np.take_along_axis(times, order, axis=1)
