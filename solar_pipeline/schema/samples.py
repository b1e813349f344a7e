"""The sample table: the one shape in which every task hands its problem to models.

A row is one forecast to make. Each of its features uses only what was available at the row's own
`issued_at`, so the table is built once and sliced for any fold, or for a live issue. Rows are
sorted by site, issue time and valid time, on a fresh RangeIndex. Besides its features, it has:

    site_id, issued_at, valid_at
    target_day            the site's local day of `valid_at`, as a naive midnight; folds cut on it
    horizon_minutes       rows with equal values share ensemble weights and calibration
    capacity              what normalised errors divide by; NaN where that is the mean measurement
    ceiling               no forecast may exceed it; zero at night
    error_scale           roughly proportional to the error to expect; positive by day
    fallback_reason       null, or why the main models lack their inputs
    actual                the measured target; NaN if missing or unusable, and never imputed
    actual_available_at   when `actual`, `is_trained` and `is_scored` were final; never null
    is_trained            whether models may learn from `actual`
    is_scored             whether the row counts in scores
    sky_condition         "clear", "cloudy" or null; may look ahead, and only splits scores

Values are in the task's unit. Models never see the outcome columns of the rows they predict.
"""

import pandas as pd

KEYS = ["site_id", "issued_at", "valid_at", "horizon_minutes"]
OUTCOMES = ["actual", "actual_available_at", "is_trained", "is_scored", "sky_condition"]
SHARED_COLUMNS = [
    *KEYS,
    "target_day",
    "capacity",
    "ceiling",
    "error_scale",
    "fallback_reason",
    *OUTCOMES,
]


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
