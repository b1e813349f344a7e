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
    actual_available_at   when the outcome was first settled; never null
    is_daylight           whether the sun is high enough for the row to be scored
    is_trained            whether models may learn from `actual`
    is_scored             whether the row counts in scores
    revised_at            when a revision gave `actual` its value; null without one
    first_actual          what models could learn until then; NaN if nothing
    sky_condition         "clear", "cloudy" or null; may look ahead, and only splits scores

A plant's rows also have:

    is_announced          whether a notice that the issue knew may hold the output down
    likely_limit          what an outage or cap that was under way leaves; NaN without one
    left_out              the feeds that were not used for the row, with their faults; or null

Values are in the task's unit. Models never see the outcome columns of the rows they predict.
"""

import pandas as pd

from solar_pipeline.schema.flags import WITH_SOUND_INPUTS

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
    *("revised_at", "first_actual"),
]
OWN_PREFIX = "own_"  # of the features that a user's functions add
LIMITS = ["is_announced", "likely_limit"]
SHARED_COLUMNS = [*LOGGED_COLUMNS, "is_sampled", *OUTCOMES]


def training_rows(samples: pd.DataFrame) -> pd.DataFrame:
    """Samples as `Forecaster.fit` gets them: `actual` is NaN wherever it must not be learnt."""
    rows = samples.drop(columns=OUTCOMES)
    return rows.assign(actual=samples["actual"].where(samples["is_trained"])).reset_index(drop=True)


def prediction_rows(samples: pd.DataFrame) -> pd.DataFrame:
    """Samples as `Forecaster.predict` gets them: without their outcomes."""
    known = samples.drop(columns=OUTCOMES, errors="ignore") if "actual" in samples else samples
    return known.reset_index(drop=True)


def is_regular(rows: pd.DataFrame) -> pd.Series:
    """Which rows lacked no input and expected no limit, so later issues may learn from them."""
    has_inputs = rows["fallback_reason"].isna() | rows["fallback_reason"].isin(WITH_SOUND_INPUTS)
    if "is_announced" not in rows:
        return has_inputs
    return has_inputs & ~rows["is_announced"] & rows["likely_limit"].isna()


def known_by(samples: pd.DataFrame, time: pd.Timestamp) -> pd.Series:
    """Which rows' outcomes were known at `time`."""
    return (samples["actual_available_at"] <= time) & (samples["issued_at"] < time)


def as_known(samples: pd.DataFrame, time: pd.Timestamp) -> pd.DataFrame:
    """Samples with the outcomes they had at `time`, before any later revision."""
    is_early = samples["revised_at"] > time
    if not is_early.any():
        return samples
    was_target = samples["first_actual"].notna()
    return samples.assign(
        actual=samples["actual"].mask(is_early, samples["first_actual"]),
        is_trained=samples["is_trained"].mask(is_early, was_target),
        is_scored=samples["is_scored"].mask(is_early, was_target & samples["is_daylight"]),
    )
