"""The sample table: the one shape in which every task hands its rows to models.

A row is one forecast to make. Each of its features uses only what was available at the row's own
`issued_at`, so the table is built once and sliced for any fold, or for a live issue. Rows are
sorted by site, issue time and valid time, on a fresh RangeIndex. Besides its features, it has:

    site_id, issued_at, valid_at
    step_minutes          the interval's length
    target_day            the site's local day of `valid_at`, as a naive midnight; folds cut on it
    horizon_minutes       from the newest known interval's start; a day ahead, from the regular
                          issue time to the start of the target day
    lead_bucket           rows with equal values share ensemble weights and calibration
    capacity              what normalised errors divide by; NaN where that is the mean measurement
    ceiling               no forecast may exceed it; zero at night
    error_scale           roughly proportional to the error to expect; positive by day
    fallback_reason       null, or why the main models lack their inputs
    is_sampled            whether training reads the row; dense schedules offer only a sample
    actual                the measured target; NaN if missing or unusable, and never imputed
    actual_available_at   when `actual`, `is_trained` and `is_scored` were final; never null
    is_daylight           whether the sun is high enough for the row to be scored
    is_trained            whether models may learn from `actual`
    is_scored             whether the row counts in scores
    sky_condition         "clear", "cloudy" or null; may look ahead, and only splits scores

Values are in the task's unit. Models never see the outcome columns of the rows they predict.
"""

import pandas as pd

KEYS = ["site_id", "issued_at", "valid_at"]
# Rows that agree in these stand for the same forecast, though one was issued off schedule.
SAME_FORECAST = ["site_id", "valid_at", "horizon_minutes"]
LOGGED_COLUMNS = [
    *KEYS,
    *("step_minutes", "target_day", "horizon_minutes", "lead_bucket"),
    *("capacity", "ceiling", "error_scale", "fallback_reason"),
]
OUTCOMES = [
    *("actual", "actual_available_at", "is_daylight", "is_trained", "is_scored", "sky_condition"),
]
SHARED_COLUMNS = [*LOGGED_COLUMNS, "is_sampled", *OUTCOMES]


def training_rows(samples: pd.DataFrame) -> pd.DataFrame:
    """Samples as `Forecaster.fit` gets them: `actual` is NaN wherever it must not be learnt."""
    rows = samples.drop(columns=OUTCOMES)
    return rows.assign(actual=samples["actual"].where(samples["is_trained"])).reset_index(drop=True)


def prediction_rows(samples: pd.DataFrame) -> pd.DataFrame:
    """Samples as `Forecaster.predict` gets them: without their outcomes."""
    return samples.drop(columns=OUTCOMES).reset_index(drop=True)


def known_by(samples: pd.DataFrame, time: pd.Timestamp) -> pd.Series:
    """Which rows' outcomes were known at `time`."""
    return (samples["actual_available_at"] <= time) & (samples["issued_at"] < time)
